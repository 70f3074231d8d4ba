/* What main.c measures with, on the host or on the emulated Cortex-M4. */

extern const char board_unit[];

void board_start(void);
double board_lap(void); /* How many of board_unit have passed since the last call. */
double board_stack(void); /* The most stack used below main since the start; 0 if unknown. */
