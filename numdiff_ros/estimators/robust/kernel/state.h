// All that is remembered of one channel. It holds nothing but doubles, so Python keeps it as a row of an array.
#pragma once

#include "model.h"

enum { OUTLIER = 1, JUMP = 2, DIVERGED = 4, TOO_FAST = 8, IGNORING = 32 };  // as in estimators/base.py
enum { FIRST_REVIEW = 5, LAST_REVIEW = 10, TRIANGLE = SIZE * (SIZE + 1) / 2 };

// Where P[i][j] lies in the upper triangle.
static const int AT[SIZE][SIZE] = {
    {0, 1, 2, 3, 4}, {1, 5, 6, 7, 8}, {2, 6, 9, 10, 11}, {3, 7, 10, 12, 13}, {4, 8, 11, 13, 14}};

// The hypotheses of one kind of sensor error.
typedef union {
  struct {
    Lanes covariance[TRIANGLE], mean[SIZE], noise, evidence, trend, burst, weight;
  };
  Lanes rows[TRIANGLE + SIZE + 5];  // mixing treats them all alike
} Hypotheses;

// What a track passes on to later ones.
typedef struct {
  double noise, outlier_chance, quantum, lone_step, shares[MOST_KINDS];
} Habits;

typedef struct {
  double position, change, interval, was_straight, was_repeat, belief;
} Grid;

typedef struct {
  double residual, slope, first, length, duration, ignored;
} Misses;

typedef struct {
  double score, consistency, product, interval, smooth_span;
} Fit;

typedef struct {
  double coefficients[REGRESSORS], covariance[REGRESSORS][REGRESSORS], response[REGRESSORS + 1][SIZE];
} Inputs;

// The track's start, kept so that it can be gone through again.
typedef struct {
  double velocity, evidence, intervals[LAST_REVIEW], positions[LAST_REVIEW];
} Birth;

typedef struct {
  double samples, age, hint, mean[SIZE], doubt[OUTPUTS];
  Habits habits;
  Grid grid;
  Misses misses;
  Fit fit;
  Inputs inputs;
  Birth birth;
  Hypotheses kinds[];
} Channel;

// One row of the output.
typedef struct {
  double mean[OUTPUTS], covariance[OUTPUTS][OUTPUTS], noise_variance, consistency, flags;
} Reading;
