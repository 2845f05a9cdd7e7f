// All that is remembered of one channel. It holds nothing but doubles, so Python keeps it as a row of an array.
#pragma once

#include <stddef.h>

#include "model.h"

enum { OUTLIER = 1, JUMP = 2, DIVERGED = 4, TOO_FAST = 8, IGNORING = 32 };  // as in estimators/base.py
enum { FIRST_REFILTER = 5, LAST_REFILTER = 10, TRIANGLE = SIZE * (SIZE + 1) / 2 };

// Where P[i][j] lies in the upper triangle.
static const int AT[SIZE][SIZE] = {
    {0, 1, 2, 3, 4}, {1, 5, 6, 7, 8}, {2, 6, 9, 10, 11}, {3, 7, 10, 12, 13}, {4, 8, 11, 13, 14}};

// The filters of one noise mode, with a lane for each motion mode. The classes in reference/ describe every field.
typedef union {
  struct {
    Lanes covariance[TRIANGLE], mean[SIZE], noise, effective_samples, trend, burst, weight;
  };
  Lanes rows[TRIANGLE + SIZE + 5];  // mixing treats them all alike
} FilterBank;

// What a channel has learned of its sensor. Later tracks start from these as their prior.
typedef struct {
  double noise, outlier_probability, quantum, unconfirmed_quantum, mode_probabilities[MOST_NOISE_MODES];
} NoiseParameters;

// The previous sample, to recognise a quantisation step.
typedef struct {
  double position, change, interval, was_straight, was_repeat, confidence;
} Quantisation;

// The current run of samples outside the gate.
typedef struct {
  double residual, slope, first_residual, length, duration;
} Gate;

// Running statistics of the normalised residual.
typedef struct {
  double previous, consistency, autocovariance, interval, correlated_span;
} Whiteness;

typedef struct {
  double coefficients[REGRESSORS], covariance[REGRESSORS][REGRESSORS], response[REGRESSORS + 1][SIZE];
} InputEstimator;

// The first samples and what was assumed before them, kept so that they can be filtered again.
typedef struct {
  double velocity, effective_samples, intervals[LAST_REFILTER], positions[LAST_REFILTER];
} TrackStart;

typedef struct {
  double samples, age, reported_variance, likelihood, mean[SIZE], extra_variance[OUTPUTS];
  NoiseParameters sensor;
  Quantisation quantisation;
  Gate gate;
  double rejected;
  Whiteness whiteness;
  InputEstimator inputs;
  TrackStart start;
  FilterBank filters[];  // one for each noise mode
} Channel;

// What follows the first bank's Channel in a row, where the preset has a second bank.
typedef struct {
  double evidence;
  double channel[];  // its Channel
} Alternative;

static inline size_t bank_size(const Model *model) {
  return sizeof(Channel) + model->noise_mode_count * sizeof(FilterBank);
}

static inline size_t row_size(const Model *model) {
  return bank_size(model) + (model->alternative ? sizeof(Alternative) + bank_size(model->alternative) : 0);
}

static inline Alternative *alternative_of(const Model *model, Channel *first) {
  return (Alternative *)((char *)first + bank_size(model));
}

// One row of the output.
typedef struct {
  double mean[OUTPUTS], covariance[OUTPUTS][OUTPUTS], noise_variance, consistency, flags;
} Reading;
