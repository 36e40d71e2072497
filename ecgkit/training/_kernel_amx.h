// The bfloat16 matrix product on Intel's AMX, whose registers hold 16 rows of one vector each.
// Intel's vector instructions for bfloat16 are several times slower.

#pragma GCC target("amx-tile,amx-bf16")

enum { TILE = 2 * LANES };  // A tile of the product fills two by two registers.

// Transposes 16 by 16 pairs, in four perfect shuffles of the rows.
INLINE void transpose(Packed *out, const Packed *matrix, long stride) {
    Packed low = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    Packed high = _mm512_add_epi32(low, _mm512_set1_epi32(8)), rows[2][LANES];
    EACH(r, LANES) rows[0][r] = matrix[r * stride];
    EACH(pass, 4) EACH(r, 8) {
        const Packed *old = rows[pass % 2];
        rows[1 - pass % 2][2 * r] = _mm512_permutex2var_epi32(old[r], low, old[r + 8]);
        rows[1 - pass % 2][2 * r + 1] = _mm512_permutex2var_epi32(old[r], high, old[r + 8]);
    }
    EACH(r, LANES) out[r] = rows[0][r];
}

// out[rows][width] += left[rows][depth] right[depth][width], with depth in pairs. The rows must
// be a multiple of 32, the depth of 16 and the width of 2. A transposed `left` has a depth of 16.
INLINE void add_product(Floats *out, const void *left, const Packed *right, long rows, long depth,
                        long width, int transpose_left, const void *ahead, long bytes) {
    static const struct {
        char palette[16];
        short bytes[16];
        char rows[16];
    } shapes = {{1}, {[0 ... 7] = sizeof(Packed)}, {[0 ... 7] = LANES}};
    long blocks = depth / LANES, stride = width * sizeof *out, left_stride = depth * sizeof(int);
    Packed transposed[TILE];
    _tile_loadconfig(&shapes);
    for (long r = 0; r < rows; r += TILE) {
        const Packed *own = transpose_left ? transposed : (const Packed *)left + r * blocks;
        if (transpose_left) EACH(half, 2)
            transpose(transposed + half * LANES, (Packed *)left + r / LANES + half, rows / LANES);
        // GCC does not know that AMX's loads read memory.
        asm volatile("" : : "r"(own), "r"(right), "r"(out), "r"(&shapes) : "memory");
        for (long c = 0; c < width; c += 2) {
            Floats *top = out + r * width + c, *bottom = top + LANES * width;
            _tile_loadd(0, top, stride);
            _tile_loadd(1, top + 1, stride);
            _tile_loadd(2, bottom, stride);
            _tile_loadd(3, bottom + 1, stride);
            EACH(k, blocks) {
                _tile_loadd(4, own + k, left_stride);
                _tile_stream_loadd(6, right + k * LANES * width + c, stride);
                _tile_dpbf16ps(0, 4, 6);
                _tile_stream_loadd(7, right + k * LANES * width + c + 1, stride);
                _tile_dpbf16ps(1, 4, 7);
                _tile_loadd(5, own + depth + k, left_stride);
                _tile_dpbf16ps(2, 5, 6);
                _tile_dpbf16ps(3, 5, 7);
                EACH(line, bytes / (width / 2 * blocks) / 64) __builtin_prefetch(ahead += 64, 0, 2);
            }
            _tile_stored(0, top, stride);
            _tile_stored(1, top + 1, stride);
            _tile_stored(2, bottom, stride);
            _tile_stored(3, bottom + 1, stride);
        }
    }
}
