/* QEMU's mps2-an386, a Cortex-M4F. With -icount shift=5 each instruction takes 32 ns of emulated
   time, so SysTick, at 25 MHz, counts instructions. These are not a real processor's cycles. */

#include <stdint.h>
#include <stdlib.h>

#include "board.h"

#define CPACR (*(volatile uint32_t *)0xE000ED88)
#define SYSTICK ((volatile uint32_t *)0xE000E010) /* Control, reload and count. */
#define TICKS 0xFFFFFFu
#define PAINTED 2048 /* Words of stack. */
#define PAINT 0xA5C3A5C3u

const char board_unit[] = "instructions";
static uint32_t before;
static volatile uint32_t *top;

void _start(void); /* The C library's, which calls main. */

static void reset(void)
{
    CPACR |= 0xFu << 20; /* Turn the floating-point unit on. */
    __asm volatile("dsb\n isb");
    _start();
}

static void fault(void)
{
    _Exit(2);
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20400000, reset, fault, fault,
};

void board_start(void)
{
    SYSTICK[1] = TICKS;
    SYSTICK[0] = 5; /* On, at the processor's clock. */
    __asm volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= PAINTED; i++) {
        top[-i] = PAINT;
    }
}

double board_lap(void)
{
    uint32_t ticks = (before - SYSTICK[2]) & TICKS;
    double instructions = ticks * (40.0 / 32.0);
    before = SYSTICK[2];
    return instructions;
}

double board_stack(void)
{
    int used = PAINTED;
    while (used > 0 && top[-used] == PAINT) {
        used--;
    }
    return 4 * used;
}
