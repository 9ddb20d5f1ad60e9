/* Goes on fitting an estimate to measured power: C99 or C++11, with no heap, float, division or libc.
 *
 * Rows only add to sums. The departures change when a day is ended, so an estimate rests on earlier days.
 * No argument can overflow a state that was started here, or that passed pvedge_learner_check.
 * SPDX-License-Identifier: MIT */
#ifndef PVEDGE_LEARNER_H
#define PVEDGE_LEARNER_H

#include "pvedge_learner_state.h"
#include "pvedge_scorer.h"

/* Power is reckoned in shares of the trained estimate's upper limit, which is PVEDGE_FULL. */
#define PVEDGE_LEVEL_BITS 24
#define PVEDGE_FULL ((int32_t)PVEDGE_LEVELS << PVEDGE_LEVEL_BITS)
#define PVEDGE_MOST_POWER (2 * PVEDGE_FULL)
#define PVEDGE_FAINTEST (PVEDGE_FULL >> 8) /* a trained estimate under this is too near night to learn from */
#define PVEDGE_MOST_RATIO 3       /* measured power this far from the trained estimate is an outage, or wild */
#define PVEDGE_LEAST_GAIN_SHIFT 2 /* the estimate stays over a quarter of the trained one */

/* A weight is time. */
#define PVEDGE_HOUR ((int32_t)1 << 24)
#define PVEDGE_MOST_ROW_WEIGHT (2 * PVEDGE_HOUR)
#define PVEDGE_MOST_WEIGHT (8 * PVEDGE_HOUR) /* more than any cell gathers while each day is ended */
#define PVEDGE_CELL_PRIOR (PVEDGE_HOUR >> 2) /* with less weight, a cell follows the other levels at its time */
#define PVEDGE_TIME_PRIOR (PVEDGE_HOUR >> 5) /* with less weight, a time keeps to the trained rules */
#define PVEDGE_FORGETTING_SHIFT 2 /* each day that teaches takes a quarter off the weight of those before */

#define PVEDGE_DAY_S INT32_C(86400)
#define PVEDGE_PER_SECOND INT32_C(203613612) /* 2^44 / PVEDGE_DAY_S */
#define PVEDGE_CORNERS 4

/* A count becomes a share by the two shifts and the gain, and the inverse leads back. Both are in Q28. */
typedef struct {
    int32_t model;
    int32_t ceiling; /* the trained estimate's upper limit, in counts */
    int32_t left_shift, right_shift, gain, inverse;
    int32_t row_weight; /* one interval */
} pvedge_learner_table;

/* One of the four cells around a row, and the row's part in it, in Q28. */
typedef struct {
    int32_t cell, part;
} pvedge_corner;

static inline int32_t pvedge_within(int32_t value, int32_t least, int32_t most)
{
    return value < least ? least : value > most ? most : value;
}

PVEDGE_INLINE int32_t pvedge_share(const pvedge_learner_table *table, int32_t count)
{
    return pvedge_multiply(count >> table->right_shift << table->left_shift, table->gain);
}

/* Finds the cells around a row, and gives their mean departure. */
static inline int32_t pvedge_locate(const pvedge_learner *state, int32_t due, int32_t second,
                                    pvedge_corner *corners)
{
    const int32_t phase = pvedge_multiply(pvedge_within(second, 0, PVEDGE_DAY_S - 1) << 12, PVEDGE_PER_SECOND);
    const int32_t height = pvedge_within(due, 0, PVEDGE_FULL - 1);
    const int32_t later = (phase & INT32_C(0xFFFFFF)) << 4, higher = (height & INT32_C(0xFFFFFF)) << 4;
    int32_t departure = 0, c;
    for (c = 0; c < PVEDGE_CORNERS; c++) {
        const int32_t time = ((phase >> PVEDGE_LEVEL_BITS) + (c >> 1)) & (PVEDGE_TIMES - 1);
        const int32_t level = (height >> PVEDGE_LEVEL_BITS) + (c & 1);
        const int32_t part =
            pvedge_multiply(c >> 1 ? later : PVEDGE_ONE - later, c & 1 ? higher : PVEDGE_ONE - higher);
        corners[c].part = level ? part : 0; /* level 0 is the dark, which never departs */
        corners[c].cell = time * PVEDGE_LEVELS + (level ? level - 1 : 0);
        departure += pvedge_multiply(corners[c].part, state->departures[corners[c].cell]);
    }
    return departure;
}

/* Keeps power near the trained estimate, and no lower than at the level below. */
static inline int32_t pvedge_bounded(int32_t departure, int32_t level, int32_t power_below)
{
    const int32_t due = level << PVEDGE_LEVEL_BITS;
    const int32_t least = pvedge_within(power_below, due >> PVEDGE_LEAST_GAIN_SHIFT, PVEDGE_MOST_POWER);
    const int32_t most = pvedge_within(PVEDGE_MOST_RATIO * due, 0, PVEDGE_MOST_POWER);
    return pvedge_within(departure, least - due, most - due);
}

/* In Q28, for a whole that is above 0 and above the part's size. */
static inline int32_t pvedge_ratio(int32_t part, int32_t whole)
{
    while (whole < PVEDGE_ONE) {
        whole *= 2;
        part *= 2;
    }
    return pvedge_multiply(part, pvedge_reciprocal(whole));
}

static inline void pvedge_fit_time(int32_t *departures, int32_t *weights, int32_t *sums)
{
    int32_t total_sum = 0, total_weight = PVEDGE_TIME_PRIOR, power = 0, usual, at;
    for (at = 0; at < PVEDGE_LEVELS; at++) {
        total_sum += sums[at] >> 2;
        total_weight += (at + 1) * (weights[at] >> 2);
    }
    usual = pvedge_bounded(pvedge_ratio(total_sum, total_weight), 1, 0); /* the departure for each level */
    for (at = 0; at < PVEDGE_LEVELS; at++) {
        const int32_t level = at + 1, prior = pvedge_multiply(level * usual, PVEDGE_CELL_PRIOR);
        const int32_t fitted = pvedge_ratio(sums[at] + prior, weights[at] + PVEDGE_CELL_PRIOR);
        departures[at] = pvedge_bounded(fitted, level, power);
        power = (level << PVEDGE_LEVEL_BITS) + departures[at];
        weights[at] -= weights[at] >> PVEDGE_FORGETTING_SHIFT;
        sums[at] -= sums[at] >> PVEDGE_FORGETTING_SHIFT;
    }
}

static inline uint32_t pvedge_fold(uint32_t total, const int32_t *words, int32_t count)
{
    for (; count > 0; count--, words++) {
        total = 33 * (33 * total + ((uint32_t)*words & 0xFFFFu)) + ((uint32_t)*words >> 16);
    }
    return total;
}

static inline int32_t pvedge_checksum(const pvedge_learner *state)
{
    uint32_t total = pvedge_fold(0, &state->version, 1);
    total = pvedge_fold(total, &state->model, 1);
    total = pvedge_fold(total, &state->taught, 1);
    total = pvedge_fold(total, state->departures, PVEDGE_CELLS);
    total = pvedge_fold(total, state->weights, PVEDGE_CELLS);
    return (int32_t)(pvedge_fold(total, state->sums, PVEDGE_CELLS) & UINT32_C(0xFFFFFF));
}

PVEDGE_INLINE void pvedge_learner_start(const pvedge_learner_table *table, pvedge_learner *state)
{
    int32_t cell;
    state->version = PVEDGE_LEARNER_VERSION;
    state->model = table->model;
    state->taught = state->checksum = 0;
    for (cell = 0; cell < PVEDGE_CELLS; cell++) {
        state->departures[cell] = state->weights[cell] = state->sums[cell] = 0;
    }
}

/* `trained` is an estimate of the trained rules. */
PVEDGE_INLINE int32_t pvedge_learner_adapt(const pvedge_learner_table *table, const pvedge_learner *state,
                                           int32_t trained, int32_t second)
{
    pvedge_corner corners[PVEDGE_CORNERS];
    int32_t change;
    if (trained <= 0) {
        return trained;
    }
    change = pvedge_locate(state, pvedge_share(table, trained), second, corners);
    change = (pvedge_multiply(change, table->inverse) >> table->left_shift) * ((int32_t)1 << table->right_shift);
    return pvedge_within(trained + change, 0, 2 * table->ceiling);
}

PVEDGE_INLINE int pvedge_learner_learn(const pvedge_learner_table *table, pvedge_learner *state,
                                       int32_t trained, uint32_t flags, int32_t second, int32_t measured)
{
    pvedge_corner corners[PVEDGE_CORNERS];
    int32_t due, power, error, c;
    if ((flags & PVEDGE_INPUT_CLAMPED) || trained <= 0 || measured <= 0 || measured > 2 * table->ceiling) {
        return 0;
    }
    due = pvedge_share(table, trained);
    power = pvedge_share(table, measured);
    if (due < PVEDGE_FAINTEST || PVEDGE_MOST_RATIO * power < due || power > PVEDGE_MOST_RATIO * due) {
        return 0;
    }
    error = power - due - pvedge_locate(state, due, second, corners);
    for (c = 0; c < PVEDGE_CORNERS; c++) {
        const int32_t cell = corners[c].cell;
        state->taught |= (int32_t)1 << ((uint32_t)cell / PVEDGE_LEVELS);
        if (state->weights[cell] < PVEDGE_MOST_WEIGHT) {
            const int32_t weight = pvedge_multiply(corners[c].part, table->row_weight);
            state->weights[cell] += weight;
            state->sums[cell] += pvedge_multiply(weight, state->departures[cell] + error);
        }
    }
    return 1;
}

/* Times of day that learnt nothing stay as they are. */
static inline void pvedge_learner_end_day(pvedge_learner *state)
{
    int32_t time;
    for (time = 0; time < PVEDGE_TIMES; time++) {
        const int32_t first = time * PVEDGE_LEVELS;
        if ((state->taught >> time) & 1) {
            pvedge_fit_time(&state->departures[first], &state->weights[first], &state->sums[first]);
        }
    }
    state->taught = 0;
}

/* The ranges are checked too, so that damage which the checksum misses still cannot overflow. */
PVEDGE_INLINE int pvedge_learner_check(const pvedge_learner_table *table, const pvedge_learner *state)
{
    int32_t cell;
    for (cell = 0; cell < PVEDGE_CELLS; cell++) {
        const int32_t weight = state->weights[cell], sum = state->sums[cell];
        const int32_t level = (cell & (PVEDGE_LEVELS - 1)) + 1;
        if (weight < 0 || weight >= PVEDGE_MOST_WEIGHT + PVEDGE_MOST_ROW_WEIGHT || sum < -weight ||
            sum > weight || state->departures[cell] != pvedge_bounded(state->departures[cell], level, 0)) {
            return 0;
        }
    }
    return state->version == PVEDGE_LEARNER_VERSION && state->model == table->model &&
           state->checksum == pvedge_checksum(state);
}

#endif
