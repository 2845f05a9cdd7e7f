// Eight doubles, one for each motion mode. The compiler maps them to whatever vector registers the target has.
#pragma once

#include <math.h>
#include <stdbool.h>

enum { MOTION_MODES = 8 };

// NumPy promises no more alignment than a double's.
typedef double Lanes __attribute__((vector_size(MOTION_MODES * sizeof(double)), aligned(sizeof(double))));

static inline Lanes all(double value) { return (Lanes){0} + value; }

static inline double total(Lanes x) { return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7])); }

static inline Lanes root(Lanes x) {
  for (int i = 0; i < MOTION_MODES; i++) x[i] = sqrt(x[i]);
  return x;
}

static inline Lanes at_least(Lanes x, double lowest) {
  for (int i = 0; i < MOTION_MODES; i++) x[i] = x[i] > lowest ? x[i] : lowest;
  return x;
}

static inline Lanes at_most(Lanes x, double highest) {
  for (int i = 0; i < MOTION_MODES; i++) x[i] = x[i] < highest ? x[i] : highest;
  return x;
}

static inline double square(double x) { return x * x; }
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double clip(double x, double lowest, double highest) { return smaller(larger(x, lowest), highest); }
