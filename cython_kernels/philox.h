/* Philox 4x32-10 (Salmon et al. 2011) on the counters (path, pair, purpose).
   Compilers do not find the widening multiply by themselves, so AVX2 is written out. */
#ifndef SB_PHILOX_H
#define SB_PHILOX_H

#include <stddef.h>

#include "vecmath.h"

#define SB_PHILOX_M0 0xd2511f53u
#define SB_PHILOX_M1 0xcd9e8d57u
#define SB_PHILOX_LOW(key, turn) ((uint32_t)(key) + (turn) * 0x9e3779b9u)
#define SB_PHILOX_HIGH(key, turn) ((uint32_t)((key) >> 32) + (turn) * 0xbb67ae85u)

#if SB_WIDEST
#include <immintrin.h>

/* Does whole twelves and returns how many: three vectors side by side hide the multiplies'
   latency. Only the low half of each lane counts. */
SB_CLONES static ptrdiff_t sb_philox_wide(
    uint64_t key, uint32_t purpose, uint32_t pair, const int64_t *paths, ptrdiff_t count,
    uint64_t *first, uint64_t *second)
{
    const __m256i m0 = _mm256_set1_epi64x(SB_PHILOX_M0), m1 = _mm256_set1_epi64x(SB_PHILOX_M1);
    __m256i low[10], high[10];
    for (uint32_t turn = 0; turn < 10; turn++) {
        low[turn] = _mm256_set1_epi64x(SB_PHILOX_LOW(key, turn));
        high[turn] = _mm256_set1_epi64x(SB_PHILOX_HIGH(key, turn));
    }
    ptrdiff_t i = 0;
    for (; i + 12 <= count; i += 12) {
        __m256i c0[3], c1[3], c2[3], c3[3];
        for (int v = 0; v < 3; v++) {
            c0[v] = _mm256_loadu_si256((const __m256i *)(paths + i) + v);
            c1[v] = _mm256_srli_epi64(c0[v], 32);
            c2[v] = _mm256_set1_epi64x(pair);
            c3[v] = _mm256_set1_epi64x(purpose);
        }
        for (int turn = 0; turn < 10; turn++) {
            for (int v = 0; v < 3; v++) {
                __m256i left = _mm256_mul_epu32(c0[v], m0), right = _mm256_mul_epu32(c2[v], m1);
                __m256i one = _mm256_xor_si256(c1[v], low[turn]);
                __m256i two = _mm256_xor_si256(c3[v], high[turn]);
                c0[v] = _mm256_xor_si256(_mm256_srli_epi64(right, 32), one);
                c2[v] = _mm256_xor_si256(_mm256_srli_epi64(left, 32), two);
                c1[v] = right;
                c3[v] = left;
            }
        }
        for (int v = 0; v < 3; v++) {
            __m256i one = _mm256_blend_epi32(c1[v], _mm256_slli_epi64(c0[v], 32), 0xaa);
            __m256i two = _mm256_blend_epi32(c3[v], _mm256_slli_epi64(c2[v], 32), 0xaa);
            _mm256_storeu_si256((__m256i *)(first + i) + v, one);
            _mm256_storeu_si256((__m256i *)(second + i) + v, two);
        }
    }
    return i;
}
#endif

/* 128 random bits for each path, as two words. */
static void sb_philox(
    uint64_t key, uint32_t purpose, uint32_t pair, const int64_t *paths, ptrdiff_t count,
    uint64_t *first, uint64_t *second)
{
    ptrdiff_t i = 0;
#if SB_WIDEST
    i = sb_philox_wide(key, purpose, pair, paths, count, first, second);
#endif
    for (; i < count; i++) {
        uint32_t c0 = (uint32_t)paths[i], c1 = (uint32_t)(paths[i] >> 32), c2 = pair, c3 = purpose;
        for (uint32_t turn = 0; turn < 10; turn++) {
            uint64_t left = (uint64_t)c0 * SB_PHILOX_M0, right = (uint64_t)c2 * SB_PHILOX_M1;
            c0 = (uint32_t)(right >> 32) ^ c1 ^ SB_PHILOX_LOW(key, turn);
            c2 = (uint32_t)(left >> 32) ^ c3 ^ SB_PHILOX_HIGH(key, turn);
            c1 = (uint32_t)right;
            c3 = (uint32_t)left;
        }
        first[i] = (uint64_t)c0 << 32 | c1;
        second[i] = (uint64_t)c2 << 32 | c3;
    }
}

#endif
