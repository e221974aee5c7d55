/* Elementary functions without branches or calls, so that loops over them vectorise,
   and the mark of a function that is compiled for each instruction set. */
#ifndef SB_VECMATH_H
#define SB_VECMATH_H

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

/* setup.py builds a module once for each width of vector, in bits, and 0 is the baseline.
   The other half of a universal build for macOS has only the baseline. */
#if !defined(SB_WIDEST) || !(defined(__x86_64__) || defined(_M_X64))
#undef SB_WIDEST
#define SB_WIDEST 0
#endif

/* processor.h checks for the same features. */
#define SB_AVX2 "avx2,fma,bmi,bmi2"
#define SB_AVX512 SB_AVX2 ",avx512f,avx512cd,avx512bw,avx512dq,avx512vl"

/* Only marked functions take the wider instructions, so the rest round alike in every build.
   MSVC cannot mark a function: it is given /arch for the whole module. */
#if !defined(__GNUC__) && !defined(__clang__)
#define SB_CLONES
#elif SB_WIDEST == 512
#define SB_CLONES __attribute__((flatten, noinline, target(SB_AVX512)))
#elif SB_WIDEST == 256
#define SB_CLONES __attribute__((flatten, noinline, target(SB_AVX2)))
#else
#define SB_CLONES __attribute__((flatten, noinline))
#endif

/* A helper that is not inlined into a clone would run with the baseline instructions. */
#if defined(__GNUC__) || defined(__clang__)
#define SB_INLINE static inline __attribute__((always_inline))
#elif defined(_MSC_VER)
#define SB_INLINE static __forceinline
#else
#define SB_INLINE static inline
#endif

#define SB_TWO_52 4503599627370496.0
#define SB_LN2_HIGH 0.6931471803691238
#define SB_LN2_LOW 1.9082149292705877e-10

SB_INLINE uint64_t sb_bits(double x) { uint64_t u; memcpy(&u, &x, 8); return u; }
SB_INLINE double sb_double(uint64_t u) { double x; memcpy(&x, &u, 8); return x; }

/* An integer below 2^52 as a double. AVX2 has no instruction for the cast. */
SB_INLINE double sb_whole(uint64_t u) { return sb_double(u | sb_bits(SB_TWO_52)) - SB_TWO_52; }

/* exp(x) = 2^k exp(r) with |r| <= log(2)/2. Zero below -708.7, infinite above 709.4. */
SB_INLINE double sb_exp(double x)
{
    x = x < -709.0 ? -709.0 : x;
    x = x > 710.0 ? 710.0 : x;
    double rounded = x * 1.4426950408889634 + 1.5 * SB_TWO_52;
    double k = rounded - 1.5 * SB_TWO_52;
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
    uint64_t exponent = (sb_bits(x) + (sb_bits(1.0) - sb_bits(0.7071067811865476))) >> 52;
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
