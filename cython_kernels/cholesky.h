/* Cholesky's factorisation with pivoting, on the upper triangle of a matrix of n rows whose
   column n is the right side. Loops take whole runs of SB_LANES numbers, so each row is followed
   by SB_MARGIN zeros and the matrix by SB_TILE_ROWS rows. The lower triangle is scratch. */
#ifndef SB_CHOLESKY_H
#define SB_CHOLESKY_H

#include <stddef.h>

#include "vecmath.h"

enum { SB_LANES = 8, SB_TILE_ROWS = 4, SB_MARGIN = 2 * SB_LANES, SB_PANEL = 16 };

/* Left to themselves, compilers vectorise these short loops along the wrong axis. Those that have
   a type for a register of doubles are given it; for any other the same code works on one. */
#if defined(__GNUC__) || defined(__clang__)
#define SB_VECTOR (SB_WIDEST ? SB_WIDEST / 64 : 2)
typedef double sb_vector __attribute__((vector_size(8 * SB_VECTOR), aligned(8), may_alias));
#else
#define SB_VECTOR 1
typedef double sb_vector;
#endif
#define SB_AT(address) (*(sb_vector *)(address))

/* target += weight * source. Here and below, count is rounded up to whole vectors. */
SB_INLINE void sb_add(double *target, double weight, const double *source, ptrdiff_t count)
{
    for (ptrdiff_t j = 0; j < count; j += SB_VECTOR)
        SB_AT(target + j) += weight * SB_AT(source + j);
}

/* target = weight * a * b. */
SB_INLINE void sb_multiply(double *target, double weight, const double *a, const double *b,
                           ptrdiff_t count)
{
    for (ptrdiff_t j = 0; j < count; j += SB_VECTOR)
        SB_AT(target + j) = weight * SB_AT(a + j) * SB_AT(b + j);
}

SB_INLINE double sb_lane_sum(const double *s)
{
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

SB_INLINE double sb_dot(const double *a, const double *b, ptrdiff_t count)
{
    sb_vector sums[SB_LANES / SB_VECTOR] = {0};
    for (ptrdiff_t j = 0; j < count; j += SB_LANES)
        for (int l = 0; l < SB_LANES; l += SB_VECTOR)
            sums[l / SB_VECTOR] += SB_AT(a + j + l) * SB_AT(b + j + l);
    return sb_lane_sum((const double *)sums);
}

SB_INLINE double sb_total_difference(const double *a, const double *b, ptrdiff_t count)
{
    sb_vector sums[SB_LANES / SB_VECTOR] = {0};
    for (ptrdiff_t j = 0; j < count; j += SB_LANES)
        for (int l = 0; l < SB_LANES; l += SB_VECTOR)
            sums[l / SB_VECTOR] += SB_AT(a + j + l) - SB_AT(b + j + l);
    return sb_lane_sum((const double *)sums);
}

/* A tile, two vectors wide, less the products of two runs of columns. It stays in registers. */
SB_INLINE void sb_tile(double *tile, const double *down, const double *across, ptrdiff_t depth,
                       ptrdiff_t width)
{
    sb_vector one[SB_TILE_ROWS], other[SB_TILE_ROWS];
    for (int i = 0; i < SB_TILE_ROWS; i++) {
        one[i] = SB_AT(tile + i * width);
        other[i] = SB_AT(tile + i * width + SB_VECTOR);
    }
    for (ptrdiff_t m = 0; m < depth; m++, down += width, across += width)
        for (int i = 0; i < SB_TILE_ROWS; i++) {
            one[i] -= down[i] * SB_AT(across);
            other[i] -= down[i] * SB_AT(across + SB_VECTOR);
        }
    for (int i = 0; i < SB_TILE_ROWS; i++) {
        SB_AT(tile + i * width) = one[i];
        SB_AT(tile + i * width + SB_VECTOR) = other[i];
    }
}

/* From row first on, matrix -= rows' rows. With spans, the columns of run r are zero outside the
   rows from spans[2r] up to spans[2r + 1]. */
SB_INLINE void sb_downdate(double *matrix, ptrdiff_t n, ptrdiff_t width, ptrdiff_t first,
                           const double *rows, ptrdiff_t depth, const ptrdiff_t *spans)
{
    for (ptrdiff_t i = first; i < n; i += SB_TILE_ROWS)
        for (ptrdiff_t j = i - i % SB_LANES; j <= n; j += SB_MARGIN) {
            ptrdiff_t low = 0, high = depth;
            if (spans) {
                const ptrdiff_t *own = spans + i / SB_LANES * 2, *two = spans + j / SB_LANES * 2;
                low = two[0] < two[2] ? two[0] : two[2];
                high = two[1] > two[3] ? two[1] : two[3];
                low = own[0] > low ? own[0] : low;
                high = own[1] < high ? own[1] : high;
            }
            for (ptrdiff_t l = j; low < high && l < j + SB_MARGIN && l <= n; l += 2 * SB_VECTOR)
                sb_tile(matrix + i * width + l, rows + low * width + i, rows + low * width + l,
                        high - low, width);
        }
}

SB_INLINE void sb_swap(double *a, double *b) { double kept = *a; *a = *b; *b = kept; }

/* Exchange unknowns k < p, in the rows from top on. */
SB_INLINE void sb_exchange(double *matrix, ptrdiff_t n, ptrdiff_t width, ptrdiff_t top,
                           ptrdiff_t k, ptrdiff_t p)
{
    double *one = matrix + k * width, *other = matrix + p * width;
    for (ptrdiff_t m = top; m < k; m++)
        sb_swap(matrix + m * width + k, matrix + m * width + p);
    for (ptrdiff_t j = k + 1; j < p; j++)
        sb_swap(one + j, matrix + j * width + p);
    for (ptrdiff_t j = p + 1; j <= n; j += SB_VECTOR) {
        sb_vector kept = SB_AT(one + j);
        SB_AT(one + j) = SB_AT(other + j);
        SB_AT(other + j) = kept;
    }
}

/* The unknown from k on with the largest left * worth, if that is above least; else -1. */
SB_INLINE ptrdiff_t sb_pivot(const double *left, const double *worth, ptrdiff_t k, ptrdiff_t n,
                             double least)
{
    /* Positive doubles are ordered as their bits are, and integer maxima vectorise. */
    int64_t best = (int64_t)sb_bits(least);
    for (ptrdiff_t j = k - k % SB_LANES; j < (n + SB_LANES - 1) / SB_LANES * SB_LANES; j++) {
        double share = left[j] * worth[j];
        int64_t bits = (int64_t)sb_bits(share > least ? share : least);
        best = bits > best ? bits : best;
    }
    if (best > (int64_t)sb_bits(least))
        for (ptrdiff_t j = k; j < n; j++)
            if (left[j] * worth[j] == sb_double((uint64_t)best))
                return j;
    return -1;
}

/* Row k of the factor, from the rows of its panel above it. */
SB_INLINE void sb_factor_row(double *row, const double *panel, double *left, ptrdiff_t k,
                             ptrdiff_t n, ptrdiff_t width)
{
    double inverse = 1.0 / sqrt(left[k]);
    for (ptrdiff_t j = k - k % SB_VECTOR; j <= n; j += 2 * SB_VECTOR) {
        sb_vector one = SB_AT(row + j), other = SB_AT(row + j + SB_VECTOR);
        for (const double *above = panel; above < row; above += width) {
            one -= above[k] * SB_AT(above + j);
            other -= above[k] * SB_AT(above + j + SB_VECTOR);
        }
        SB_AT(row + j) = one *= inverse;
        SB_AT(row + j + SB_VECTOR) = other *= inverse;
        SB_AT(left + j) -= one * one;
        SB_AT(left + j + SB_VECTOR) -= other * other;
    }
    row[k] = inverse;
}

/* Factor in place, taking next the unknown whose diagonal times worth is the largest, until none
   is above least. Returns how many were taken; step k exchanged unknowns k and swaps[k]. The
   diagonal holds reciprocals. worth is zero past n, and is used up. left is scratch. */
SB_INLINE ptrdiff_t sb_cholesky(double *matrix, ptrdiff_t n, ptrdiff_t width, double *worth,
                                double least, double *left, ptrdiff_t *swaps)
{
    for (ptrdiff_t j = 0; j < width; j++)
        left[j] = j < n ? matrix[j * width + j] : 0.0;
    for (ptrdiff_t k = 0; k < n; k++) {
        ptrdiff_t top = k - k % SB_PANEL, p = swaps[k] = sb_pivot(left, worth, k, n, least);
        if (p < 0)
            return k;
        if (p > k)
            sb_exchange(matrix, n, width, top, k, p);
        sb_swap(left + k, left + p);
        worth[p] = worth[k];
        worth[k] = 0.0;
        sb_factor_row(matrix + k * width, matrix + top * width, left, k, n, width);
        if (k + 1 == top + SB_PANEL)
            sb_downdate(matrix, n, width, k + 1, matrix + top * width, SB_PANEL, NULL);
    }
    return n;
}

/* The solution, with zeros for the unknowns not taken, and which those are. Both come as zeros.
   Returns the solution's product with the right side. */
SB_INLINE double sb_back_substitute(const double *matrix, ptrdiff_t n, ptrdiff_t width,
                                    ptrdiff_t taken, const ptrdiff_t *swaps, double *solution,
                                    double *solved)
{
    double product = 0.0;
    for (ptrdiff_t end = taken, top; end > 0; end = top) {
        top = (end - 1) / SB_PANEL * SB_PANEL;
        double known[SB_PANEL];
        for (ptrdiff_t k = top; k < end; k++) {
            const double *row = matrix + k * width;
            known[k - top] = row[n] - sb_dot(row + end, solution + end, n - end);
            product += row[n] * row[n];
        }
        for (ptrdiff_t k = end - 1; k >= top; k--) {
            solution[k] = known[k - top] * matrix[k * width + k];
            solved[k] = 1.0;
            for (ptrdiff_t m = top; m < k; m++)
                known[m - top] -= matrix[m * width + k] * solution[k];
        }
        /* Each panel's columns are in the order that held when it was finished. */
        for (ptrdiff_t k = end - 1; k >= top; k--) {
            sb_swap(solution + k, solution + swaps[k]);
            sb_swap(solved + k, solved + swaps[k]);
        }
    }
    return product;
}

#endif
