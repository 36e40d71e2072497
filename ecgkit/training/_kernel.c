// An LSTM layer and its gradient, from a zero state.
//
// INPUTS, UNITS, ROWS (the number of windows processed together), ARITHMETIC (a header) and AMX are
// set when compiling. Weights are zero-padded to whole vectors. Their rows are the inputs
// and then the units, and their columns are Keras's four gates.

#include <immintrin.h>
#include <string.h>

#define EACH(index, count) for (long index = 0; index < (count); index++)
#define INLINE static inline __attribute__((always_inline))

#include ARITHMETIC

enum { ENTRY, FORGET, CANDIDATE, OUTPUT, GATES };
enum { X = (INPUTS + LANES - 1) / LANES, H = (UNITS + LANES - 1) / LANES };  // Vector counts.
enum { GIVEN = X + H, SUMS = GATES * H };

typedef struct {  // The activations that `forward` saves for `backward`.
    Floats cell[ROWS][H];
    Factors gates[ROWS][H][GATES], given[ROWS][GIVEN];
} Step;

long step_bytes(void) { return sizeof(Step); }

// A small batch fills only some of the rows, and products skip the rest.
INLINE long in_tiles(long rows) { return (rows + TILE - 1) / TILE * TILE; }

// The forward pass, for up to ROWS windows.
void forward(long rows, long steps, Step *tape, const Factors *weights, const Floats *bias,
             const float x[][steps][INPUTS], float h[][steps][UNITS]) {
    Packed packed_weights[GIVEN * LANES / PER_LANE * SUMS];
    Floats sums[ROWS][GATES][H], cell[ROWS][H] = {0};
    Factors given[ROWS][GIVEN] = {0};
    pack(packed_weights, weights, GIVEN * LANES, SUMS);
    EACH(t, steps) {
        EACH(r, rows) EACH(v, X) {
            given[r][v] = rounded(load(x[r][t], INPUTS, v));
            __builtin_prefetch(x[r][t + 1] + v * LANES);
        }
        memcpy(tape[t].given, given, sizeof given);
        EACH(r, in_tiles(rows)) EACH(g, GATES) EACH(v, H) sums[r][g][v] = bias[g * H + v];
        add_product(sums[0][0], given, packed_weights, in_tiles(rows), GIVEN * LANES / PER_LANE,
                    SUMS, 0, tape + t + 1, sizeof(Step));
        EACH(r, rows) EACH(v, H) {
            Floats gate[GATES];
            EACH(g, GATES) {
                gate[g] = g == CANDIDATE ? hyperbolic(sums[r][g][v]) : sigmoid(sums[r][g][v]);
                tape[t].gates[r][v][g] = kept(gate[g]);
            }
            cell[r][v] = gate[FORGET] * cell[r][v] + gate[ENTRY] * gate[CANDIDATE];
            tape[t].cell[r][v] = cell[r][v];
            sums[r][OUTPUT][v] = gate[OUTPUT];
        }
        EACH(r, rows) EACH(v, H) {  // The processor overlaps the turns of two short loops better.
            Floats output = sums[r][OUTPUT][v] * hyperbolic(cell[r][v]);
            store(h[r][t], UNITS, v, output);
            given[r][X + v] = rounded(output);
        }
    }
}

// The backward pass. It accumulates into `d_weights` and `d_bias`, and takes transposed weights.
void backward(long rows, long steps, const Step *tape, const Factors *weights, Floats *d_weights,
              Floats *d_bias, const float d_h[][steps][UNITS], float d_x[][steps][INPUTS]) {
    Packed packed_weights[SUMS * LANES / PER_LANE * GIVEN];
    Packed packed_d_sums[ROWS / PER_LANE * SUMS], packed_given[ROWS / PER_LANE * GIVEN];
    Floats d_given[ROWS][GIVEN] = {0}, d_cell[ROWS][H] = {0};
    Factors d_sums[ROWS][GATES][H] = {0};
    pack(packed_weights, weights, SUMS * LANES, GIVEN);
    for (long t = steps - 1; t >= 0; t--) {
        EACH(r, rows) EACH(v, H) {
            Floats gate[GATES], squashed = hyperbolic(tape[t].cell[r][v]);
            EACH(g, GATES) gate[g] = recalled(tape[t].gates[r][v][g]);
            Floats before = t ? tape[t - 1].cell[r][v] : (Floats){0};
            Floats d_output = d_given[r][X + v] + load(d_h[r][t], UNITS, v);
            __builtin_prefetch(d_h[r][t - 1] + v * LANES);
            Floats d_now = d_cell[r][v] + d_output * gate[OUTPUT] * (1 - squashed * squashed);
            d_cell[r][v] = d_now * gate[FORGET];
            Floats d_sum[GATES] = {
                [ENTRY] = d_now * gate[CANDIDATE] * gate[ENTRY] * (1 - gate[ENTRY]),
                [FORGET] = d_now * before * gate[FORGET] * (1 - gate[FORGET]),
                [CANDIDATE] = d_now * gate[ENTRY] * (1 - gate[CANDIDATE] * gate[CANDIDATE]),
                [OUTPUT] = d_output * squashed * gate[OUTPUT] * (1 - gate[OUTPUT]),
            };
            EACH(g, GATES) {
                d_bias[g * H + v] += d_sum[g];
                d_sums[r][g][v] = rounded(d_sum[g]);
            }
        }
        memset(d_given, 0, sizeof d_given);
        add_product(d_given[0], d_sums, packed_weights, in_tiles(rows), SUMS * LANES / PER_LANE,
                    GIVEN, 0, tape + t - 2, sizeof(Step));
        EACH(r, rows) EACH(v, X) store(d_x[r][t], INPUTS, v, d_given[r][v]);
        pack(packed_d_sums, d_sums[0][0], in_tiles(rows), SUMS);
        const void *given = as_left(packed_given, tape[t].given[0], in_tiles(rows), GIVEN);
        add_product(d_weights, given, packed_d_sums, GIVEN * LANES,
                    in_tiles(rows) / PER_LANE, SUMS, 1, NULL, 0);
    }
}
