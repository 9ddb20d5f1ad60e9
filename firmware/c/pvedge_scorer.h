/* The fixed-point Sugeno scorer: C99, no heap, no float, no libc, no static state.
 *
 * A generated source file includes this header and calls pvedge_score() with its constant table, so the
 * compiler folds the sizes and drops unused shapes, and any number of models link into one program.
 * `pvedge compile` has shown that no int32 input can overflow a table that it wrote.
 * SPDX-License-Identifier: MIT */
#ifndef PVEDGE_SCORER_H
#define PVEDGE_SCORER_H

#include "pvedge_fixed.h"

#define PVEDGE_TABLE_FORMAT 1

#define PVEDGE_INPUT_CLAMPED 1u
#define PVEDGE_OUTPUT_CLAMPED 2u

#define PVEDGE_FLOOR_COST ((int32_t)20 << PVEDGE_LOG_BITS) /* a trapezoid stops at 2^-20 */

enum { PVEDGE_ANY, PVEDGE_GAUSSIAN, PVEDGE_BELL, PVEDGE_TRAPEZOID };

/* An input in counts becomes x = (count - middle) * 2^shift, in Q28. gain is PVEDGE_FACTOR(2^shift). */
typedef struct {
    int32_t low, high, middle, gain;
} pvedge_input;

/* What one input adds to one rule. The slope, and a Gaussian's gain, are PVEDGE_FACTORs.
 *   Gaussian:  a gain, b centre times gain
 *   bell:      a centre, b log2(width), c gain
 *   trapezoid: a left foot, b log2(left edge's width), c right foot, d log2(right edge's width) */
typedef struct {
    int32_t slope, shape, a, b, c, d;
} pvedge_term;

/* cost is -log2(firing strength) with cost_bits fraction bits; value is the rule's output in Q28. */
typedef struct {
    int32_t cost, value;
} pvedge_rule;

/* The mean is rounded off by right_shift, clamped, and brought to counts by left_shift. */
typedef struct {
    int32_t low, high, right_shift, left_shift;
} pvedge_output;

typedef struct {
    int32_t n_inputs, n_rules;
    int32_t only_gaussians; /* lets the compiler drop the other shapes */
    int32_t cost_bits;
    int32_t weight_shift; /* keeps the sum of all weights under 2 */
    pvedge_output output;
    const pvedge_rule *rules; /* before any input is added */
    const pvedge_input *inputs;
    const pvedge_term *terms; /* n_rules for each input in turn */
} pvedge_table;

/* log2(1 + 2^t), where t = 2 * slope * log2(distance / width). */
static inline int32_t pvedge_bell_cost(int32_t x, const pvedge_term *term, int32_t bits)
{
    int32_t t, rest;
    if (x == term->a) {
        return 0;
    }
    t = pvedge_multiply(pvedge_log2(x > term->a ? x - term->a : term->a - x) - term->b, term->c);
    rest = pvedge_log2(PVEDGE_ONE + pvedge_exp2_negative(t > 0 ? t : -t, bits));
    return (t > 0 ? t : 0) + ((rest - ((int32_t)28 << PVEDGE_LOG_BITS)) >> (PVEDGE_LOG_BITS - bits));
}

/* -log2(distance / width), between 0 and the floor. */
static inline int32_t pvedge_edge_cost(int32_t distance, int32_t log_width)
{
    const int32_t cost = distance > 0 ? log_width - pvedge_log2(distance) : PVEDGE_FLOOR_COST;
    return cost < 0 ? 0 : cost > PVEDGE_FLOOR_COST ? PVEDGE_FLOOR_COST : cost;
}

static inline int32_t pvedge_cost(const pvedge_table *table, const pvedge_term *term, int32_t factor)
{
    const int32_t x = factor / PVEDGE_FACTOR(1);
    if (table->only_gaussians || term->shape == PVEDGE_GAUSSIAN) {
        const int32_t z = pvedge_product(factor, term->a) - term->b;
        return pvedge_multiply(z, z);
    }
    if (term->shape == PVEDGE_BELL) {
        return pvedge_bell_cost(x, term, table->cost_bits);
    }
    if (term->shape == PVEDGE_TRAPEZOID) {
        const int32_t rising = pvedge_edge_cost(x - term->a, term->b);
        const int32_t falling = pvedge_edge_cost(term->c - x, term->d);
        return (rising > falling ? rising : falling) >> (PVEDGE_LOG_BITS - table->cost_bits);
    }
    return 0;
}

static inline uint32_t pvedge_fire_rules(const pvedge_table *table, const int32_t *counts, pvedge_rule *rules)
{
    const pvedge_term *term = table->terms;
    uint32_t flags = 0;
    int32_t i, r;
    for (r = 0; r < table->n_rules; r++) {
        rules[r].cost = table->rules[r].cost;
        rules[r].value = table->rules[r].value;
    }
#ifdef __clang__ /* unrolled, each constant takes two instructions to build in place of one load */
#pragma clang loop unroll(disable)
#endif
    for (i = 0; i < table->n_inputs; i++) {
        const pvedge_input *input = &table->inputs[i];
        int32_t count = counts[i], factor;
        if (count < input->low) {
            count = input->low;
            flags = PVEDGE_INPUT_CLAMPED;
        } else if (count > input->high) {
            count = input->high;
            flags = PVEDGE_INPUT_CLAMPED;
        }
        factor = (count - input->middle) * input->gain;
        for (r = 0; r < table->n_rules; r++, term++) {
            rules[r].cost += pvedge_cost(table, term, factor);
            rules[r].value += pvedge_product(factor, term->slope);
        }
    }
    return flags;
}

/* A softmax taken from the strongest rule, whose weight is exactly 1. With two rules it is one sigmoid. */
static inline int32_t pvedge_weighted_mean(const pvedge_table *table, pvedge_rule *rules)
{
    int32_t best_cost = rules[0].cost, best_value = rules[0].value;
    int32_t total = PVEDGE_ONE >> table->weight_shift;
    int32_t pull = 0;
    int32_t r;
    for (r = 1; r < table->n_rules; r++) { /* leaves all other rules in places 1 and up */
        const int32_t cost = rules[r].cost, value = rules[r].value;
        if (cost < best_cost) {
            rules[r].cost = best_cost;
            rules[r].value = best_value;
            best_cost = cost;
            best_value = value;
        }
    }
    for (r = 1; r < table->n_rules; r++) {
        const int32_t weight =
            pvedge_exp2_negative(rules[r].cost - best_cost, table->cost_bits) >> table->weight_shift;
        total += weight;
        pull += pvedge_multiply(weight, rules[r].value - best_value);
    }
    while (table->weight_shift > 0 && total < PVEDGE_ONE) {
        total *= 2;
        pull *= 2;
    }
    return best_value + pvedge_multiply(pull, pvedge_reciprocal(total));
}

/* Writes the estimate in counts and returns the PVEDGE_*_CLAMPED flags. `scratch` holds n_rules rules. */
static inline uint32_t pvedge_score(const pvedge_table *table, const int32_t *counts, pvedge_rule *scratch,
                                    int32_t *estimate)
{
    const pvedge_output *output = &table->output;
    uint32_t flags = pvedge_fire_rules(table, counts, scratch);
    const int32_t half = ((int32_t)1 << output->right_shift) >> 1;
    int32_t mean = (pvedge_weighted_mean(table, scratch) + half) >> output->right_shift;
    if (mean < output->low || mean > output->high) {
        mean = mean < output->low ? output->low : output->high;
        flags |= PVEDGE_OUTPUT_CLAMPED;
    }
    *estimate = mean * ((int32_t)1 << output->left_shift);
    return flags;
}

#endif
