/* Gaussian rules on several rows at once, with the bits of pvedge_scorer.h and no branch on the data.
 *
 * On x86-64 it uses AVX2 if the CPU that runs it has that, and on AArch64 NEON. Elsewhere, or with
 * PVEDGE_NO_VECTORS, PVEDGE_LANES stays undefined and rows are scored one by one.
 * SPDX-License-Identifier: MIT */
#ifndef PVEDGE_BATCH_H
#define PVEDGE_BATCH_H

#include "pvedge_scorer.h"

#if !defined(PVEDGE_NO_VECTORS) && PVEDGE_WIDE_MULTIPLY && (defined(__clang__) || __GNUC__ >= 9)
#if defined(__x86_64__) && defined(__SSE2__)
#include <cpuid.h>
#define PVEDGE_LANES 8
#define PVEDGE_VECTOR static inline __attribute__((target("avx2")))
#elif defined(__aarch64__) && defined(__ARM_NEON)
#include <arm_neon.h>
#define PVEDGE_LANES 4
#define PVEDGE_VECTOR static inline
#endif
#endif

#ifdef PVEDGE_LANES

/* One value for each row. A comparison gives -1 in the lanes where it holds, and 0 in the others. */
typedef int32_t pvedge_lanes __attribute__((vector_size(4 * PVEDGE_LANES)));

typedef struct {
    pvedge_lanes cost, value;
} pvedge_lane_rule;

PVEDGE_VECTOR pvedge_lanes pvedge_all(int32_t value)
{
    const pvedge_lanes zero = {0};
    return zero + value;
}

PVEDGE_VECTOR pvedge_lanes pvedge_choose(pvedge_lanes condition, pvedge_lanes yes, pvedge_lanes no)
{
    return (condition & yes) | (~condition & no);
}

#ifdef __x86_64__
/* In halves, because GCC would put eight lanes together on the stack, and then wait for the stores. */
PVEDGE_VECTOR pvedge_lanes pvedge_column(const int32_t *first, int32_t step)
{
    typedef int32_t half __attribute__((vector_size(16)));
    const half lower = {first[0], first[step], first[2 * step], first[3 * step]};
    const half upper = {first[4 * step], first[5 * step], first[6 * step], first[7 * step]};
    const pvedge_lanes started = __builtin_ia32_vinsertf128_si256(pvedge_all(0), lower, 0);
    return __builtin_ia32_vinsertf128_si256(started, upper, 1);
}

/* a * b >> shift. AVX2 multiplies every second lane to 64 bits. Builtins save parsing immintrin.h. */
PVEDGE_VECTOR pvedge_lanes pvedge_shifted_product(pvedge_lanes a, pvedge_lanes b, int shift)
{
    typedef uint64_t pairs __attribute__((vector_size(32)));
    enum { ODD_TO_EVEN = 0xF5, ODD_LANES = 0xAA };
    const pairs even = (pairs)__builtin_ia32_pmuldq256(a, b);
    const pairs odd = (pairs)__builtin_ia32_pmuldq256(__builtin_ia32_pshufd256(a, ODD_TO_EVEN),
                                                      __builtin_ia32_pshufd256(b, ODD_TO_EVEN));
    return __builtin_ia32_pblendd256((pvedge_lanes)(even >> shift), (pvedge_lanes)(odd << (32 - shift)),
                                     ODD_LANES);
}

PVEDGE_VECTOR pvedge_lanes pvedge_lane_product(pvedge_lanes a, pvedge_lanes b)
{
    return pvedge_shifted_product(a, b, 32);
}

PVEDGE_VECTOR pvedge_lanes pvedge_lane_multiply(pvedge_lanes a, pvedge_lanes b)
{
    return pvedge_shifted_product(a, b, 28);
}

/* As __builtin_cpu_supports, which a library that is linked with nothing cannot use. */
static inline int pvedge_cpu_has_avx2(void)
{
    const unsigned saves_sse_and_avx = 6; /* in XCR0: the system keeps these registers across a task switch */
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_AVX)) {
        return 0;
    }
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & saves_sse_and_avx) == saves_sse_and_avx && __get_cpuid_count(7, 0, &a, &b, &c, &d) &&
           (b & bit_AVX2);
}

/* The answer is kept, because in a virtual machine asking takes as long as thousands of rows. */
static inline int pvedge_has_lanes(void)
{
    enum { UNKNOWN, NO, YES };
    static int kept;
    int answer = __atomic_load_n(&kept, __ATOMIC_RELAXED);
    if (answer == UNKNOWN) {
        answer = pvedge_cpu_has_avx2() ? YES : NO;
        __atomic_store_n(&kept, answer, __ATOMIC_RELAXED);
    }
    return answer == YES;
}
#else
PVEDGE_VECTOR pvedge_lanes pvedge_column(const int32_t *first, int32_t step)
{
    const pvedge_lanes column = {first[0], first[step], first[2 * step], first[3 * step]};
    return column;
}

/* NEON gives the upper word of twice the product. A factor is even, so halving it is exact. */
PVEDGE_VECTOR pvedge_lanes pvedge_lane_product(pvedge_lanes a, pvedge_lanes b)
{
    return (pvedge_lanes)vqdmulhq_s32((int32x4_t)(a >> 1), (int32x4_t)b);
}

PVEDGE_VECTOR pvedge_lanes pvedge_lane_multiply(pvedge_lanes a, pvedge_lanes b)
{
    return (pvedge_lanes)vqdmulhq_s32((int32x4_t)(a * 2), (int32x4_t)(b * 4));
}

static inline int pvedge_has_lanes(void)
{
    return 1;
}
#endif

PVEDGE_VECTOR pvedge_lanes pvedge_lane_exp2_negative(pvedge_lanes x, int32_t bits)
{
    const pvedge_lanes whole = x >> bits;
    const pvedge_lanes fraction = (x - (whole << bits)) << (28 - bits);
    pvedge_lanes power = pvedge_all(PVEDGE_EXP2_4);
    power = pvedge_lane_multiply(power, fraction) + PVEDGE_EXP2_3;
    power = pvedge_lane_multiply(power, fraction) + PVEDGE_EXP2_2;
    power = pvedge_lane_multiply(power, fraction) + PVEDGE_EXP2_1;
    power = pvedge_lane_multiply(power, fraction) + PVEDGE_EXP2_0;
    return power >> pvedge_choose(whole < 28, whole, pvedge_all(28));
}

PVEDGE_VECTOR pvedge_lanes pvedge_lane_reciprocal(pvedge_lanes x)
{
    pvedge_lanes guess = pvedge_all(PVEDGE_RECIPROCAL_2);
    guess = pvedge_lane_multiply(guess, x - PVEDGE_ONE) + PVEDGE_RECIPROCAL_1;
    guess = pvedge_lane_multiply(guess, x - PVEDGE_ONE) + PVEDGE_RECIPROCAL_0;
    guess = pvedge_lane_multiply(guess, 2 * PVEDGE_ONE - pvedge_lane_multiply(x, guess));
    return pvedge_lane_multiply(guess, 2 * PVEDGE_ONE - pvedge_lane_multiply(x, guess));
}

PVEDGE_VECTOR pvedge_lanes pvedge_lane_clamp(pvedge_lanes count, int32_t low, int32_t high,
                                             pvedge_lanes *flags, int32_t flag)
{
    const pvedge_lanes below = count < low, above = count > high;
    *flags |= (below | above) & flag;
    return pvedge_choose(below, pvedge_all(low), pvedge_choose(above, pvedge_all(high), count));
}

/* Returns the flags of the PVEDGE_LANES rows at `counts`. */
PVEDGE_VECTOR pvedge_lanes pvedge_lane_fire_rules(const pvedge_table *table, const int32_t *counts,
                                                  pvedge_lane_rule *rules)
{
    const pvedge_gaussian *gaussian = table->gaussians;
    pvedge_lanes flags = {0};
    int32_t i, r;
    for (r = 0; r < table->n_rules; r++) {
        rules[r].cost = pvedge_all(table->rules[r].cost);
        rules[r].value = pvedge_all(table->rules[r].value);
    }
    for (i = 0; i < table->n_inputs; i++) {
        const pvedge_input *input = &table->inputs[i];
        const pvedge_lanes column = pvedge_lane_clamp(pvedge_column(counts + i, table->n_inputs), input->low,
                                                      input->high, &flags, PVEDGE_INPUT_CLAMPED);
        const pvedge_lanes factor = (column - input->middle) * input->gain;
        for (r = 0; r < table->n_rules; r++, gaussian++) {
            const pvedge_lanes z = pvedge_lane_product(factor, pvedge_all(gaussian->gain)) - gaussian->offset;
            rules[r].cost += pvedge_lane_multiply(z, z);
            rules[r].value += pvedge_lane_product(factor, pvedge_all(gaussian->slope));
        }
    }
    return flags;
}

PVEDGE_VECTOR pvedge_lanes pvedge_lane_weighted_mean(const pvedge_table *table, pvedge_lane_rule *rules)
{
    pvedge_lanes best_cost = rules[0].cost, best_value = rules[0].value;
    pvedge_lanes total = pvedge_all(PVEDGE_ONE >> table->weight_shift), pull = {0};
    int32_t r, doublings;
    for (r = 1; r < table->n_rules; r++) { /* leaves all other rules in places 1 and up */
        const pvedge_lanes cost = rules[r].cost, value = rules[r].value, is_better = cost < best_cost;
        rules[r].cost = pvedge_choose(is_better, best_cost, cost);
        rules[r].value = pvedge_choose(is_better, best_value, value);
        best_cost = pvedge_choose(is_better, cost, best_cost);
        best_value = pvedge_choose(is_better, value, best_value);
    }
    for (r = 1; r < table->n_rules; r++) {
        const pvedge_lanes weight =
            pvedge_lane_exp2_negative(rules[r].cost - best_cost, table->cost_bits) >> table->weight_shift;
        total += weight;
        pull += pvedge_lane_multiply(weight, rules[r].value - best_value);
    }
    for (doublings = 0; doublings < table->weight_shift; doublings++) {
        const pvedge_lanes is_small = total < PVEDGE_ONE;
        total += total & is_small;
        pull += pull & is_small;
    }
    return best_value + pvedge_lane_multiply(pull, pvedge_lane_reciprocal(total));
}

PVEDGE_VECTOR void pvedge_score_groups(const pvedge_table *table, const int32_t *counts, uint32_t n_groups,
                                       pvedge_lane_rule *scratch, int32_t *estimates, uint32_t *flags)
{
    const pvedge_output *output = &table->output;
    const int32_t half = ((int32_t)1 << output->right_shift) >> 1;
    for (; n_groups > 0; n_groups--) {
        pvedge_lanes clamped = pvedge_lane_fire_rules(table, counts, scratch);
        pvedge_lanes mean = (pvedge_lane_weighted_mean(table, scratch) + half) >> output->right_shift;
        mean = pvedge_lane_clamp(mean, output->low, output->high, &clamped, PVEDGE_OUTPUT_CLAMPED);
        mean *= (int32_t)1 << output->left_shift;
        __builtin_memcpy(estimates, &mean, sizeof mean);
        __builtin_memcpy(flags, &clamped, sizeof clamped);
        counts += PVEDGE_LANES * table->n_inputs;
        estimates += PVEDGE_LANES;
        flags += PVEDGE_LANES;
    }
}

/* Scores as many of the first rows as fill whole vectors, and returns their number. */
static inline uint32_t pvedge_score_lanes(const pvedge_table *table, const int32_t *counts, uint32_t n_rows,
                                          pvedge_lane_rule *scratch, int32_t *estimates, uint32_t *flags)
{
    if (!pvedge_has_lanes()) {
        return 0;
    }
    pvedge_score_groups(table, counts, n_rows / PVEDGE_LANES, scratch, estimates, flags);
    return n_rows - n_rows % PVEDGE_LANES;
}

#endif
#endif
