/* All that an adapting estimator has learnt. It is yours to place, and holds no pointer, so its bytes can
 * be stored and read back as they are. SPDX-License-Identifier: MIT */
#ifndef PVEDGE_LEARNER_STATE_H
#define PVEDGE_LEARNER_STATE_H

#include <stdint.h>

#define PVEDGE_LEARNER_VERSION 1
#define PVEDGE_TIMES 16 /* of day, 90 minutes apart */
#define PVEDGE_LEVELS 4 /* of the trained estimate: a quarter of its upper limit, a half, and so on */
#define PVEDGE_CELLS (PVEDGE_TIMES * PVEDGE_LEVELS)

/* A cell is one level at one time. The levels of a time lie together, the lowest first. */
typedef struct {
    int32_t version;
    int32_t model;                    /* the start of the model's hash */
    int32_t taught;                   /* a bit for each time that has learnt since the day began */
    int32_t departures[PVEDGE_CELLS]; /* of the plant from its trained rules; PVEDGE_FULL is their limit */
    int32_t weights[PVEDGE_CELLS];    /* the time that has taught each cell, in PVEDGE_HOURs, fading */
    int32_t sums[PVEDGE_CELLS];       /* of weight times the departure that each row showed, in Q28 */
    int32_t checksum;                 /* of all above, as of the last sealing */
} pvedge_learner;

#endif
