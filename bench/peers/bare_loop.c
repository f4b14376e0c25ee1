#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static void mix(double *restrict out, const double *restrict in, int64_t cells, const int64_t *lost, const double *p) {
  const double a = p[0], b = p[1], c = p[2], *x = in - lost[1], *y = in - lost[2];
  for (int64_t i = 0; i < cells; i++) out[i] = a * in[i] + b * x[i] + c * y[i];
}

// Returns the probability that units of three states lose less than cells, and no more than widest each.
double availability(int64_t units, int64_t cells, int64_t widest, const int64_t *lost, const double *law) {
  const int64_t pad = (widest + 7) / 8 * 8, length = pad + (cells + 7) / 8 * 8;
  double *memory = aligned_alloc(64, 2 * length * sizeof(double));
  memset(memory, 0, 2 * length * sizeof(double));
  double *table = memory + pad, *next = table + length, total = 0;
  table[0] = 1;
  for (int64_t unit = 0; unit < units; unit++) {
    mix(next, table, cells, lost + 3 * unit, law + 3 * unit);
    double *older = table;
    table = next, next = older;
  }
  for (int64_t i = 0; i < cells; i++) total += table[i];
  free(memory);
  return total;
}
