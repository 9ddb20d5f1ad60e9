/* Q28 arithmetic in 32-bit integers: no float, no division, no libc.
 * Polynomials are minimax fits in Q28. SPDX-License-Identifier: MIT */
#ifndef PVEDGE_FIXED_H
#define PVEDGE_FIXED_H

#include <stdint.h>

#define PVEDGE_ONE ((int32_t)1 << 28)
#define PVEDGE_LOG_BITS 24 /* fraction bits of a logarithm */

/* For what takes a table: inlined, its sizes fold to constants, however many models share a file. */
#ifdef __GNUC__
#define PVEDGE_INLINE static inline __attribute__((always_inline))
#define PVEDGE_RARELY(condition) __builtin_expect(condition, 0)
#else
#define PVEDGE_INLINE static inline
#define PVEDGE_RARELY(condition) (condition)
#endif

/* Where the CPU has no 32 x 32 -> 64 multiply, products come from 14-bit halves, so that no 64-bit
 * helper is linked. Both ways give the same bits. */
#ifndef PVEDGE_WIDE_MULTIPLY
#if defined(__x86_64__) || defined(__i386__) || defined(__aarch64__) || defined(__riscv_mul) || \
    (defined(__arm__) && (!defined(__thumb__) || defined(__thumb2__)))
#define PVEDGE_WIDE_MULTIPLY 1
#else
#define PVEDGE_WIDE_MULTIPLY 0
#endif
#endif

/* C99 leaves the right shift of a negative number to the compiler; we need it to round down. */
typedef char pvedge_needs_arithmetic_shift[((int32_t)-3 >> 1) == -2 ? 1 : -1];

/* pvedge_product(PVEDGE_FACTOR(a), PVEDGE_FACTOR(b)) is exactly floor(a * b / 2^28), for a and b under 2
 * in magnitude. Tables hold ready factors, which saves shifting them at each call. */
#if PVEDGE_WIDE_MULTIPLY
/* With both scaled by 4 the result is the product's upper word, which is one instruction. */
#define PVEDGE_FACTOR(q28) ((int32_t)((uint32_t)(q28) << 2))
static inline int32_t pvedge_product(int32_t a, int32_t b)
{
    return (int32_t)(((int64_t)a * b) >> 32);
}
#else
#define PVEDGE_FACTOR(q28) (q28)
static inline int32_t pvedge_product(int32_t a, int32_t b)
{
    const int32_t a_high = a >> 14, a_low = a & 0x3FFF;
    const int32_t b_high = b >> 14, b_low = b & 0x3FFF;
    return a_high * b_high + ((a_high * b_low + a_low * b_high + ((a_low * b_low) >> 14)) >> 14);
}
#endif

static inline int32_t pvedge_multiply(int32_t a, int32_t b)
{
    return pvedge_product(PVEDGE_FACTOR(a), PVEDGE_FACTOR(b));
}

/* pvedge_multiply for a fraction in [0, 1). With RISC-V's signed-by-unsigned product, `a` needs no shift. */
static inline int32_t pvedge_part_of(int32_t a, int32_t fraction)
{
#if PVEDGE_WIDE_MULTIPLY && defined(__riscv)
    return (int32_t)(((int64_t)a * ((uint32_t)fraction << 4)) >> 32);
#else
    return pvedge_multiply(a, fraction);
#endif
}

/* 2^-x on [0, 1), to 3e-6. It starts just under 1, so that two weights sum to less than 2. */
#define PVEDGE_EXP2_4 INT32_C(1833923)
#define PVEDGE_EXP2_3 INT32_C(-14287095)
#define PVEDGE_EXP2_2 INT32_C(64278680)
#define PVEDGE_EXP2_1 INT32_C(-186042835)
#define PVEDGE_EXP2_0 (PVEDGE_ONE - 1)

/* 1 / (1 + x) on [0, 1), to 1 %. */
#define PVEDGE_RECIPROCAL_2 INT32_C(86767016)
#define PVEDGE_RECIPROCAL_1 INT32_C(-216917540)
#define PVEDGE_RECIPROCAL_0 INT32_C(265723987)

/* 2^-x in Q28, for x >= 0 with `bits` fraction bits. */
static inline int32_t pvedge_exp2_negative(int32_t x, int32_t bits)
{
    const int32_t whole = x >> bits;
    const int32_t fraction = (x - (whole << bits)) << (28 - bits);
    int32_t power = PVEDGE_EXP2_4;
    if (whole >= 28) {
        return 0;
    }
    power = pvedge_part_of(power, fraction) + PVEDGE_EXP2_3;
    power = pvedge_part_of(power, fraction) + PVEDGE_EXP2_2;
    power = pvedge_part_of(power, fraction) + PVEDGE_EXP2_1;
    power = pvedge_part_of(power, fraction) + PVEDGE_EXP2_0;
    return power >> whole;
}

/* The logarithm of an integer from 1 to 2^30 - 1, to 3.1e-7, with PVEDGE_LOG_BITS fraction bits. */
static inline int32_t pvedge_log2(int32_t x)
{
    int32_t whole = 28;
    int32_t fraction = 4168778;
    if (x >= 2 * PVEDGE_ONE) {
        x >>= 1;
        whole = 29;
    }
    while (x < PVEDGE_ONE) {
        x <<= 1;
        whole--;
    }
    x -= PVEDGE_ONE;
    fraction = pvedge_multiply(fraction, x) - 21356105;
    fraction = pvedge_multiply(fraction, x) + 52155471;
    fraction = pvedge_multiply(fraction, x) - 87483635;
    fraction = pvedge_multiply(fraction, x) + 127118522;
    fraction = pvedge_multiply(fraction, x) - 193430688;
    fraction = pvedge_multiply(fraction, x) + 387263197;
    fraction = pvedge_multiply(fraction, x);
    return (whole << PVEDGE_LOG_BITS) + (fraction >> (28 - PVEDGE_LOG_BITS));
}

/* 1 / x for x in [1, 2): a start within 1 %, then two steps of Newton's iteration. All stay under 1. */
static inline int32_t pvedge_reciprocal(int32_t x)
{
    int32_t guess = PVEDGE_RECIPROCAL_2;
    guess = pvedge_part_of(guess, x - PVEDGE_ONE) + PVEDGE_RECIPROCAL_1;
    guess = pvedge_part_of(guess, x - PVEDGE_ONE) + PVEDGE_RECIPROCAL_0;
    guess = pvedge_part_of(2 * PVEDGE_ONE - pvedge_part_of(x, guess), guess);
    return pvedge_part_of(2 * PVEDGE_ONE - pvedge_part_of(x, guess), guess);
}

#endif
