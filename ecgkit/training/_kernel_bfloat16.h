// Arithmetic for AVX-512 BF16. The factors of products are rounded to bfloat16; sums are float32.

enum { LANES = 16, PER_LANE = 2 };

typedef __m512 Floats;
typedef __m256i Factors;  // One bfloat16 for each lane of Floats.
typedef __m512i Packed;   // Two bfloat16 per lane: consecutive terms of a dot product.

INLINE __mmask16 within(long count) { return count < LANES ? (1 << count) - 1 : 0xffff; }

INLINE Floats load(const float *row, long length, long vector) {
    return _mm512_maskz_loadu_ps(within(length - vector * LANES), row + vector * LANES);
}

INLINE void store(float *row, long length, long vector, Floats value) {
    _mm512_mask_storeu_ps(row + vector * LANES, within(length - vector * LANES), value);
}

INLINE Factors rounded(Floats value) { return (Factors)_mm512_cvtneps_pbh(value); }

INLINE Factors kept(Floats gate) { return _mm512_cvtps_ph(gate, _MM_FROUND_TO_NEAREST_INT); }

INLINE Floats recalled(Factors gate) { return _mm512_cvtph_ps(gate); }

// Accurate to 1e-4, which is well below the rounding error of the products.
INLINE Floats sigmoid(Floats value) {
    Floats power = value * -1.44269504f, part = _mm512_reduce_ps(power, _MM_FROUND_TO_NEG_INF);
    Floats base = 1 + part * (0.69511664f + part * (0.22764559f + part * 0.07706659f));
    return _mm512_rcp14_ps(1 + _mm512_scalef_ps(base, power));
}

// tanh. Near zero it uses a series, because the sigmoid's relative error would be large there.
INLINE Floats hyperbolic(Floats value) {
    Floats square = value * value, series = value + value * square * (square * 0.13f - 0.33333f);
    __mmask16 small = _mm512_cmplt_ps_mask(square, _mm512_set1_ps(0.1f));
    return _mm512_mask_blend_ps(small, 2 * sigmoid(2 * value) - 1, series);
}

INLINE void pack(Packed *pairs, const Factors *matrix, long rows, long width) {
    EACH(r, rows / 2) EACH(c, width) {
        Packed even = _mm512_cvtepu16_epi32(matrix[2 * r * width + c]);
        Packed odd = _mm512_cvtepu16_epi32(matrix[(2 * r + 1) * width + c]);
        pairs[r * width + c] = even | _mm512_slli_epi32(odd, 16);
    }
}

INLINE const void *as_left(Packed *packed, const Factors *matrix, long rows, long width) {
    pack(packed, matrix, rows, width);
    return packed;
}

#if AMX && __GNUC__ >= 11
#include "_kernel_amx.h"
#else
enum { TILE = 8 };

// One tile of a matrix product, sized to fit in the registers.
INLINE void tile(Floats *out, const int *left, const Packed *right, long depth, long width,
                 long row_stride, long depth_stride, long columns, const char *ahead, long bytes) {
    Floats sum[TILE][2];
    EACH(r, TILE) EACH(c, columns) sum[r][c] = out[r * width + c];
    EACH(k, depth) {
        if (bytes) __builtin_prefetch(ahead + k * (bytes / depth), 0, 2);
        EACH(r, TILE) EACH(c, columns) {
            __m512bh factor = (__m512bh)_mm512_set1_epi32(left[r * row_stride + k * depth_stride]);
            sum[r][c] = _mm512_dpbf16_ps(sum[r][c], factor, (__m512bh)right[k * width + c]);
        }
    }
    EACH(r, TILE) EACH(c, columns) out[r * width + c] = sum[r][c];
}

// out[rows][width] += left[rows][depth] right[depth][width], with depth in pairs.
// Meanwhile it prefetches `bytes` from `ahead`, since the loops around it would wait for memory.
INLINE void add_product(Floats *out, const void *left, const Packed *right, long rows, long depth,
                        long width, int transpose_left, const void *ahead, long bytes) {
    bytes /= (width + 1) / 2 * (rows / TILE);
    long row_stride = transpose_left ? 1 : depth, depth_stride = transpose_left ? rows : 1;
    for (long c = 0; c < width; c += 2)
        for (long r = 0; r < rows; r += TILE, ahead += bytes) {
            Floats *part = out + r * width + c;
            const int *own = (const int *)left + r * row_stride;
            if (c + 1 < width)  // Only a tile of constant size stays in the registers.
                tile(part, own, right + c, depth, width, row_stride, depth_stride, 2, ahead, bytes);
            else
                tile(part, own, right + c, depth, width, row_stride, depth_stride, 1, ahead, bytes);
        }
}
#endif
