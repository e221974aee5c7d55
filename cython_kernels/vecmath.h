/* Elementary functions without branches or calls, so that loops over them vectorise,
   and the attribute that compiles a kernel once for each instruction set. */
#ifndef SB_VECMATH_H
#define SB_VECMATH_H

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

/* The loader picks a clone through an indirect function, which only glibc provides. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define SB_CLONES \
    __attribute__((flatten, target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#define SB_WIDEST (__builtin_cpu_supports("x86-64-v4") ? 512 : \
                   __builtin_cpu_supports("x86-64-v3") ? 256 : 0)
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 8
#define SB_CLONES __attribute__((flatten, target_clones("avx512f", "avx2", "default")))
#define SB_WIDEST (__builtin_cpu_supports("avx512f") ? 512 : \
                   __builtin_cpu_supports("avx2") ? 256 : 0)
#else
#define SB_CLONES
#define SB_WIDEST 0
#endif

/* A helper that is not inlined into a clone would run with the baseline instructions. */
#ifdef __GNUC__
#define SB_INLINE static inline __attribute__((always_inline))
#else
#define SB_INLINE static inline
#endif

#define SB_LN2_HIGH 0x1.62e42fee00000p-1
#define SB_LN2_LOW 0x1.a39ef35793c76p-33

SB_INLINE uint64_t sb_bits(double x) { uint64_t u; memcpy(&u, &x, 8); return u; }
SB_INLINE double sb_double(uint64_t u) { double x; memcpy(&x, &u, 8); return x; }

/* An integer below 2^52 as a double. AVX2 has no instruction for the cast. */
SB_INLINE double sb_whole(uint64_t u) { return sb_double(u | sb_bits(0x1p52)) - 0x1p52; }

/* exp(x) = 2^k exp(r) with |r| <= log(2)/2. Zero below -708.7, infinite above 709.4. */
SB_INLINE double sb_exp(double x)
{
    x = x < -709.0 ? -709.0 : x;
    x = x > 710.0 ? 710.0 : x;
    double rounded = x * 0x1.71547652b82fep0 + 0x1.8p52;
    double k = rounded - 0x1.8p52;
    double r = (x - k * SB_LN2_HIGH) - k * SB_LN2_LOW;
    double r2 = r * r, r4 = r2 * r2;
    double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    double high = (1. / 3628800 + r * (1. / 39916800))
                + r2 * (1. / 479001600 + r * (1. / 6227020800.));
    double series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
    return series * sb_double((sb_bits(rounded) + 1023) << 52);
}

/* log(x) = k log(2) + 2 atanh(s) for finite x >= 0. Subnormal x count as zero. */
SB_INLINE double sb_log(double x)
{
    uint64_t exponent = (sb_bits(x) + (sb_bits(1.0) - sb_bits(0x1.6a09e667f3bcdp-1))) >> 52;
    double f = sb_double(sb_bits(x) - ((exponent - 1023) << 52)) - 1.0;
    double k = sb_whole(exponent) - 1023.0;
    double s = f / (2.0 + f), z = s * s, z2 = z * z, z4 = z2 * z2;
    double series = ((2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9)))
                  + z4 * (((2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17)))
                          + z4 * (2. / 19 + z * (2. / 21)));
    double result = k * SB_LN2_HIGH + (f - (s * (f - z * series) - k * SB_LN2_LOW));
    return x < DBL_MIN ? -INFINITY : result;
}

/* log(1 + y), with the rounding of 1 + y put back. */
SB_INLINE double sb_log1p(double y)
{
    double u = 1.0 + y;
    return sb_log(u) + (y - (u - 1.0)) / u;
}

#endif
