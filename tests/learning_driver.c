/* Drives an adapting estimator as a device's program would, through one function that has a scorer's form.
 * A row is what happens before it, the second of the day, the measured power, and the inputs. */
#include "pvedge_model.h"

enum { BOOT = 1, NEW_DAY = 2, RESTART = 4 };

static pvedge_learner state, stored;

static void copy(volatile pvedge_learner *to, const pvedge_learner *from)
{
    unsigned at;
    for (at = 0; at < sizeof *from; at++) {
        ((volatile unsigned char *)to)[at] = ((const unsigned char *)from)[at];
    }
}

uint32_t drive(const int32_t *row, int32_t *estimate);

uint32_t drive(const int32_t *row, int32_t *estimate)
{
    uint32_t flags;
    if (row[0] & RESTART) {
        pvedge_model_delivered_seal(&state);
        copy(&stored, &state);
        pvedge_model_delivered_start(&state);
        copy(&state, &stored);
    }
    if ((row[0] & (BOOT | RESTART)) && !pvedge_model_delivered_check(&state)) {
        pvedge_model_delivered_start(&state);
    }
    if (row[0] & NEW_DAY) {
        pvedge_model_delivered_end_day(&state);
    }
    flags = pvedge_model_delivered_score_adapted(&state, row + 3, row[1], estimate);
    pvedge_model_delivered_learn(&state, row + 3, row[1], row[2]);
    return flags;
}
