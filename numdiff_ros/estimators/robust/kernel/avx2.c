// Called only where module.c has found these instructions.
#include <math.h>
#include <string.h>

#if defined(__x86_64__)
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
// With its generic tuning, GCC copies a vector of eight doubles in pieces of two, and stalls on loading four of them.
#pragma GCC target("avx2,fma,prefer-vector-width=256,tune=skylake-avx512")
#endif

#define WORK work_with_avx2
#include "work.h"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
