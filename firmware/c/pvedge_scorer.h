/* The fixed-point Sugeno scorer: C99 or C++11, with no heap, no float, no libc, no static state.
 *
 * A generated source file includes this header and scores with its constant table, so the
 * compiler folds the sizes and drops unused shapes, and any number of models link into one program.
 * `pvedge compile` has shown that no int32 input can overflow a table that it wrote.
 * SPDX-License-Identifier: MIT */
#ifndef PVEDGE_SCORER_H
#define PVEDGE_SCORER_H

#include "pvedge_fixed.h"

#define PVEDGE_TABLE_FORMAT 2

#define PVEDGE_INPUT_CLAMPED 1u
#define PVEDGE_OUTPUT_CLAMPED 2u

#define PVEDGE_FLOOR_COST ((int32_t)20 << PVEDGE_LOG_BITS) /* a trapezoid stops at 2^-20 */

enum { PVEDGE_ANY, PVEDGE_GAUSSIAN, PVEDGE_BELL, PVEDGE_TRAPEZOID };

/* An input in counts becomes x = (count - middle) * 2^shift, in Q28. gain is PVEDGE_FACTOR(2^shift). */
typedef struct {
    int32_t low, high, middle, gain;
} pvedge_input;

/* What one input adds to one rule: slope * x to its output, and (gain * x - offset)^2 to its cost.
 * The slope and the gain are PVEDGE_FACTORs. */
typedef struct {
    int32_t slope, gain, offset;
} pvedge_gaussian;

/* The same in a table with other shapes. What the four parameters are depends on the shape. */
typedef struct {
    int32_t slope, shape, parameters[4];
} pvedge_term;

enum { PVEDGE_GAUSSIAN_GAIN, PVEDGE_GAUSSIAN_OFFSET };
enum { PVEDGE_BELL_CENTRE, PVEDGE_BELL_LOG_WIDTH, PVEDGE_BELL_GAIN };
enum { PVEDGE_LEFT_FOOT, PVEDGE_LEFT_LOG_WIDTH, PVEDGE_RIGHT_FOOT, PVEDGE_RIGHT_LOG_WIDTH };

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
    int32_t cost_bits;
    int32_t weight_shift; /* keeps the sum of all weights under 2 */
    pvedge_output output;
    const pvedge_rule *rules; /* before any input is added */
    const pvedge_input *inputs;
    /* One of these is null. The other has n_rules entries for each input in turn. */
    const pvedge_gaussian *gaussians;
    const pvedge_term *terms;
} pvedge_table;

/* One straight piece of a broken line. With distance = (count - start) * 2^shift in the first input, and
 * x from the second, the output is value + slope * x + (rise + twist * x) * distance, all in Q28.
 * gain is PVEDGE_FACTOR(2^shift), and slope and twist are PVEDGE_FACTORs. */
typedef struct {
    int32_t start, gain, value, rise, slope, twist;
} pvedge_segment;

typedef struct {
    int32_t n_inputs, n_segments;
    pvedge_output output;
    const pvedge_input *inputs; /* of the first, only the limits are used */
    const pvedge_segment *segments; /* from the highest down */
} pvedge_line;

/* log2(1 + 2^t), where t = 2 * slope * log2(distance / width). */
static inline int32_t pvedge_bell_cost(int32_t x, const int32_t *bell, int32_t bits)
{
    const int32_t distance = x - bell[PVEDGE_BELL_CENTRE];
    int32_t t, rest;
    if (distance == 0) {
        return 0;
    }
    t = pvedge_log2(distance > 0 ? distance : -distance) - bell[PVEDGE_BELL_LOG_WIDTH];
    t = pvedge_multiply(t, bell[PVEDGE_BELL_GAIN]);
    rest = pvedge_log2(PVEDGE_ONE + pvedge_exp2_negative(t > 0 ? t : -t, bits));
    return (t > 0 ? t : 0) + ((rest - ((int32_t)28 << PVEDGE_LOG_BITS)) >> (PVEDGE_LOG_BITS - bits));
}

/* -log2(distance / width), between 0 and the floor. */
static inline int32_t pvedge_edge_cost(int32_t distance, int32_t log_width)
{
    const int32_t cost = distance > 0 ? log_width - pvedge_log2(distance) : PVEDGE_FLOOR_COST;
    return cost < 0 ? 0 : cost > PVEDGE_FLOOR_COST ? PVEDGE_FLOOR_COST : cost;
}

static inline int32_t pvedge_gaussian_cost(int32_t factor, int32_t gain, int32_t offset)
{
    const int32_t z = pvedge_product(factor, gain) - offset;
    return pvedge_multiply(z, z);
}

static inline int32_t pvedge_cost(const pvedge_term *term, int32_t factor, int32_t bits)
{
    const int32_t x = factor / PVEDGE_FACTOR(1);
    const int32_t *shape = term->parameters;
    if (term->shape == PVEDGE_GAUSSIAN) {
        return pvedge_gaussian_cost(factor, shape[PVEDGE_GAUSSIAN_GAIN], shape[PVEDGE_GAUSSIAN_OFFSET]);
    }
    if (term->shape == PVEDGE_BELL) {
        return pvedge_bell_cost(x, shape, bits);
    }
    if (term->shape == PVEDGE_TRAPEZOID) {
        const int32_t rising = pvedge_edge_cost(x - shape[PVEDGE_LEFT_FOOT], shape[PVEDGE_LEFT_LOG_WIDTH]);
        const int32_t falling = pvedge_edge_cost(shape[PVEDGE_RIGHT_FOOT] - x, shape[PVEDGE_RIGHT_LOG_WIDTH]);
        return (rising > falling ? rising : falling) >> (PVEDGE_LOG_BITS - bits);
    }
    return 0;
}

/* On RISC-V a constant takes two instructions to build and one to load, so hide what a pointer reads. */
#if defined(__riscv) && defined(__GNUC__)
#define PVEDGE_LOAD_FROM(pointer) __asm__("" : "+r"(pointer))
#else
#define PVEDGE_LOAD_FROM(pointer) (void)(pointer)
#endif

PVEDGE_INLINE int32_t pvedge_clamp(int32_t count, int32_t low, int32_t high, uint32_t *flags, uint32_t flag)
{
    if (PVEDGE_RARELY(count < low)) {
        *flags |= flag;
        return low;
    }
    if (PVEDGE_RARELY(count > high)) {
        *flags |= flag;
        return high;
    }
    return count;
}

/* PVEDGE_FACTOR(x) of a count. */
PVEDGE_INLINE int32_t pvedge_input_factor(const pvedge_input *input, int32_t count, uint32_t *flags)
{
    count = pvedge_clamp(count, input->low, input->high, flags, PVEDGE_INPUT_CLAMPED);
    return (count - input->middle) * input->gain;
}

PVEDGE_INLINE uint32_t pvedge_add_gaussians(const pvedge_table *table, const int32_t *counts,
                                            pvedge_rule *rules)
{
    const pvedge_input *inputs = table->inputs;
    const pvedge_gaussian *term = table->gaussians;
    uint32_t flags = 0;
    int32_t i, r;
    PVEDGE_LOAD_FROM(inputs);
    PVEDGE_LOAD_FROM(term);
#if defined(__clang__) && defined(__riscv)
#pragma clang loop unroll_count(2)
#elif defined(__clang__) /* unrolled, it would build each constant in place of loading it */
#pragma clang loop unroll(disable)
#endif
    for (i = 0; i < table->n_inputs; i++) {
        const int32_t factor = pvedge_input_factor(&inputs[i], counts[i], &flags);
        for (r = 0; r < table->n_rules; r++, term++) {
            rules[r].cost += pvedge_gaussian_cost(factor, term->gain, term->offset);
            rules[r].value += pvedge_product(factor, term->slope);
        }
    }
    return flags;
}

PVEDGE_INLINE uint32_t pvedge_add_terms(const pvedge_table *table, const int32_t *counts, pvedge_rule *rules)
{
    const pvedge_term *term = table->terms;
    uint32_t flags = 0;
    int32_t i, r;
    for (i = 0; i < table->n_inputs; i++) {
        const int32_t factor = pvedge_input_factor(&table->inputs[i], counts[i], &flags);
        for (r = 0; r < table->n_rules; r++, term++) {
            rules[r].cost += pvedge_cost(term, factor, table->cost_bits);
            rules[r].value += pvedge_product(factor, term->slope);
        }
    }
    return flags;
}

PVEDGE_INLINE uint32_t pvedge_fire_rules(const pvedge_table *table, const int32_t *counts, pvedge_rule *rules)
{
    int32_t r;
    for (r = 0; r < table->n_rules; r++) {
        rules[r].cost = table->rules[r].cost;
        rules[r].value = table->rules[r].value;
    }
    return table->gaussians ? pvedge_add_gaussians(table, counts, rules)
                            : pvedge_add_terms(table, counts, rules);
}

/* A softmax taken from the strongest rule, whose weight is exactly 1. With two rules it is one sigmoid. */
PVEDGE_INLINE int32_t pvedge_weighted_mean(const pvedge_table *table, pvedge_rule *rules)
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
        pull += pvedge_part_of(rules[r].value - best_value, weight);
    }
    while (table->weight_shift > 0 && total < PVEDGE_ONE) {
        total *= 2;
        pull *= 2;
    }
    return best_value + pvedge_part_of(pull, pvedge_reciprocal(total));
}

PVEDGE_INLINE int32_t pvedge_estimate(const pvedge_output *output, int32_t mean, uint32_t *flags)
{
    const int32_t half = ((int32_t)1 << output->right_shift) >> 1;
    const int32_t rounded = (mean + half) >> output->right_shift;
    return pvedge_clamp(rounded, output->low, output->high, flags, PVEDGE_OUTPUT_CLAMPED) *
           ((int32_t)1 << output->left_shift);
}

/* Writes the estimate in counts and returns the PVEDGE_*_CLAMPED flags. `scratch` holds n_rules rules. */
PVEDGE_INLINE uint32_t pvedge_score(const pvedge_table *table, const int32_t *counts, pvedge_rule *scratch,
                                    int32_t *estimate)
{
    uint32_t flags = pvedge_fire_rules(table, counts, scratch);
    *estimate = pvedge_estimate(&table->output, pvedge_weighted_mean(table, scratch), &flags);
    return flags;
}

/* The same for a broken line. */
PVEDGE_INLINE uint32_t pvedge_score_line(const pvedge_line *line, const int32_t *counts, int32_t *estimate)
{
    const pvedge_segment *segment = line->segments;
    const pvedge_input *inputs = line->inputs;
    uint32_t flags = 0;
    int32_t count, factor, candidates, rise, mean;
    PVEDGE_LOAD_FROM(segment);
    PVEDGE_LOAD_FROM(inputs);
    count = pvedge_clamp(counts[0], inputs[0].low, inputs[0].high, &flags, PVEDGE_INPUT_CLAMPED);
    factor = line->n_inputs > 1 ? pvedge_input_factor(&inputs[1], counts[1], &flags) : 0;
    for (candidates = line->n_segments; candidates > 1; candidates -= candidates >> 1) { /* bisection */
        if (count < segment[(candidates >> 1) - 1].start) {
            segment += candidates >> 1;
        }
    }
    rise = segment->rise + pvedge_product(factor, segment->twist);
    mean = segment->value + pvedge_product(factor, segment->slope) +
           pvedge_product((count - segment->start) * segment->gain, PVEDGE_FACTOR(rise));
    *estimate = pvedge_estimate(&line->output, mean, &flags);
    return flags;
}

#endif
