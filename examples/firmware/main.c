/* The exported controller in closed loop with a simulated plant. On a real board, the lines
   marked "sensor" and "actuator" are yours, and the rest of the simulation goes. */

#include <math.h>
#include <stdio.h>

#include "board.h"
#include "plant.h"
#include "wing.h"

#ifndef PASSES
#define PASSES 1 /* Through the record. */
#endif

static wing_state state;
static double x[STATES], measured[WING_OUTPUTS], sent[WING_INPUTS];

static double dot(const double *a, const double *b, int size)
{
    double total = 0;
    for (int i = 0; i < size; i++) {
        total += a[i] * b[i];
    }
    return total;
}

static double weigh(const double *weight, const double *z, int size)
{
    double total = 0;
    for (int i = 0; i < size; i++) {
        total += z[i] * dot(&weight[i * size], z, size);
    }
    return total;
}

static void move_plant(const double *load)
{
    double next[STATES];
    for (int i = 0; i < STATES; i++) {
        next[i] = dot(&A[i * STATES], x, STATES) + dot(&B[i * WING_INPUTS], sent, WING_INPUTS)
                + dot(&E[i * LOADS], load, LOADS);
    }
    for (int i = 0; i < STATES; i++) {
        x[i] = next[i];
    }
}

int main(void)
{
    wing_real y[WING_OUTPUTS], u[WING_INPUTS];
    wing_status status;
    double total = 0, last = 0, mean = 0, worst = 0;

    wing_init(&state);
    board_start();
    for (int pass = 0; pass < PASSES; pass++) {
        last = 0;
        for (int t = 0; t < ROWS; t++) {
            const double *load = &d[t * LOADS];
            for (int i = 0; i < WING_OUTPUTS; i++) {
                measured[i] = dot(&C[i * STATES], x, STATES) + dot(&F[i * LOADS], load, LOADS);
                y[i] = (wing_real)measured[i]; /* sensor */
            }
#ifdef SPEED /* Radians a step, for an add-on with harmonics. */
            wing_real angle = (wing_real)fmod(SPEED * t, 6.283185307179586); /* sensor */
            wing_extras extras = {.angle = &angle};
#else
            wing_extras extras = {0};
#endif
            board_lap();
            int code = wing_step_with(&state, y, &extras, u);
            double spent = board_lap();
            if (code != WING_OK) {
                printf("Step %d failed with code %d.\n", t, code);
                return 1;
            }
            for (int j = 0; j < WING_INPUTS; j++) {
                sent[j] = u[j]; /* actuator */
            }
            mean += spent / ROWS / PASSES;
            worst = spent > worst ? spent : worst;
            last += weigh(Q, measured, WING_OUTPUTS) + weigh(R, sent, WING_INPUTS);
            move_plant(load);
        }
        total += last;
    }
    double stack = board_stack();
    wing_read_status(&state, &status);
    printf("cost: %.10g\ncost of the last pass: %.10g\n", total, last);
    printf("saving: %.4f\nstate bytes: %d\n", (double)status.saving, (int)sizeof state);
    printf("stack bytes: %.0f\n", stack);
    printf("mean %s: %.0f\nworst %s: %.0f\n", board_unit, mean, board_unit, worst);
    return 0;
}
