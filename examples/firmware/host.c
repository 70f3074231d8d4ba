#define _POSIX_C_SOURCE 199309L

#include <time.h>

#include "board.h"

const char board_unit[] = "nanoseconds";
static struct timespec before;

void board_start(void)
{
    clock_gettime(CLOCK_MONOTONIC, &before);
}

double board_lap(void)
{
    struct timespec then = before;
    board_start();
    return 1e9 * (before.tv_sec - then.tv_sec) + (before.tv_nsec - then.tv_nsec);
}

double board_stack(void)
{
    return 0;
}
