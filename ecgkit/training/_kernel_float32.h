// Arithmetic for AVX2 with FMA, all in float32.

enum { LANES = 8, PER_LANE = 1, TILE = 4 };

typedef __m256 Floats, Factors, Packed;

INLINE __m256i within(long count) {
    return _mm256_cmpgt_epi32(_mm256_set1_epi32(count), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}

// Masked moves are slow on some processors, so only a row's last vector uses one.
INLINE Floats load(const float *row, long length, long vector) {
    long left = length - vector * LANES;
    row += vector * LANES;
    return left < LANES ? _mm256_maskload_ps(row, within(left)) : _mm256_loadu_ps(row);
}

INLINE void store(float *row, long length, long vector, Floats value) {
    long left = length - vector * LANES;
    row += vector * LANES;
    left < LANES ? _mm256_maskstore_ps(row, within(left), value) : _mm256_storeu_ps(row, value);
}

INLINE Factors rounded(Floats value) { return value; }

INLINE Factors kept(Floats gate) { return gate; }

INLINE Floats recalled(Factors gate) { return gate; }

// exp(value) - 1, by a Taylor series after factoring out a power of two. Accurate near zero.
INLINE Floats growth(Floats value) {
    value = _mm256_max_ps(_mm256_set1_ps(-30), _mm256_min_ps(_mm256_set1_ps(30), value));
    Floats whole = _mm256_round_ps(value * 1.44269504f, _MM_FROUND_TO_NEAREST_INT);
    Floats x = value - whole * 0.69314718f;
    Floats tail = 1.f / 6 + x * (1.f / 24 + x * (1.f / 120 + x * (1.f / 720)));
    Floats scale = (Floats)_mm256_slli_epi32(_mm256_cvtps_epi32(whole + 127), 23);
    return scale * (x + x * x * (0.5f + x * tail)) + (scale - 1);
}

INLINE Floats sigmoid(Floats value) { return 1 / (2 + growth(-value)); }

INLINE Floats hyperbolic(Floats value) {
    Floats grown = growth(2 * value);
    return grown / (grown + 2);
}

// A product works on panels of three vectors' columns, or two until three divide the rest.
INLINE long panel_width(long columns_left) { return columns_left % 3 ? 2 : 3; }

// Store each panel contiguously. As parts of whole rows, its vectors would collide in the cache.
INLINE void pack(Packed *packed, const Factors *matrix, long rows, long width) {
    for (long c = 0, columns; c < width; c += columns) {
        columns = panel_width(width - c);
        EACH(k, rows) EACH(v, columns) *packed++ = matrix[k * width + c + v];
    }
}

// A left factor is read one number at a time, so it needs no packing.
INLINE const void *as_left(Packed *unused, const Factors *matrix, long rows, long width) {
    return matrix;
}

// One tile of a matrix product, sized to fit in the registers.
INLINE void tile(Floats *out, const float *left, const Packed *panel, long depth, long width,
                 long row_stride, long depth_stride, long columns, const char *ahead, long bytes) {
    Floats sum[TILE][3];
    EACH(r, TILE) EACH(c, columns) sum[r][c] = out[r * width + c];
    EACH(k, depth) {
        if (bytes) __builtin_prefetch(ahead + k * (bytes / depth), 0, 2);
        EACH(r, TILE) EACH(c, columns)
            sum[r][c] += left[r * row_stride + k * depth_stride] * panel[k * columns + c];
    }
    EACH(r, TILE) EACH(c, columns) out[r * width + c] = sum[r][c];
}

// out[rows][width] += left[rows][depth] right[depth][width], for a width of two or more.
// Meanwhile it prefetches `bytes` from `ahead`, since the loops around it would wait for memory.
INLINE void add_product(Floats *out, const void *left, const Packed *right, long rows, long depth,
                        long width, int transpose_left, const void *ahead, long bytes) {
    bytes /= (width + 2) / 3 * (rows / TILE);
    long row_stride = transpose_left ? 1 : depth, depth_stride = transpose_left ? rows : 1;
    for (long c = 0, columns; c < width; c += columns) {
        columns = panel_width(width - c);
        const Packed *panel = right + c * depth;
        for (long r = 0; r < rows; r += TILE, ahead += bytes) {
            Floats *part = out + r * width + c;
            const float *own = (const float *)left + r * row_stride;
            if (columns == 3)
                tile(part, own, panel, depth, width, row_stride, depth_stride, 3, ahead, bytes);
            else
                tile(part, own, panel, depth, width, row_stride, depth_stride, 2, ahead, bytes);
        }
    }
}
