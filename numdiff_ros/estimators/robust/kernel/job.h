// The work of one call, which is compiled once for each set of instructions.
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "state.h"

// An absent `channels` stands for all of them, in order.
typedef struct {
  const Model *model;
  char *state;
  const int64_t *channels;
  const double *intervals, *positions, *variances;
  ptrdiff_t count, interval_stride;
  Reading *readings;
} Job;

// These step where there are positions, and else forecast. They return the flags of all channels together.
int work_portably(const Job *job);
int work_with_avx2(const Job *job);
int work_with_avx512(const Job *job);
