// What Python passes in, and the model over one interval. model.py, presets.py and constants.py say what each name
// means.
#pragma once

#include "lanes.h"

enum { POSITION, VELOCITY, ACCELERATION, JERK, BIAS, SIZE, MOVING = BIAS, OUTPUTS = JERK };
enum { MOST_NOISE_MODES = 6, REGRESSORS = 2 };

// clang-format off
#define NUMBERS(X) \
  X(noise_variance) X(largest_acceleration) X(coefficient_memory) X(start_velocity_sigma) X(start_braking_sigma) \
  X(default_noise_samples) X(prior_noise_samples) X(roughness_tolerance) X(smallest_variance) X(noise_memory) \
  X(trend_rate) X(trend_forgetting) X(largest_reported_ratio) X(largest_reported_change) X(outlier_probability) \
  X(outlier_shrinkage) X(outlier_spread) X(outlier_density) X(largest_outlier_nis) X(burst_rate) X(burst_probability) \
  X(parameter_prior_time) X(parameter_memory) X(smallest_quantum) X(quantum_growth) X(quantisation_decay) \
  X(quantisation_floor) X(quantisation_white) X(quantisation_repeat) X(quantisation_onset) X(implausible_rate) \
  X(low_noise_variance) X(gate_sigmas) X(run_gate_sigmas) X(run_tolerance_sigmas) X(jump_time) X(diverging_time) \
  X(smallest_jump) X(averaging_time) X(averaged_samples) X(largest_normalised_residual) X(quiet_consistency) \
  X(largest_correlation) X(correlation_inflation) X(too_fast_correlation) X(too_fast_span) X(unmodelled_speed_factor) \
  X(slowest_unmodelled_speed) X(residual_weight) X(largest_phase_squared) X(rounding_margin) X(coasting_jerk_density) \
  X(follows_impacts) X(doubting_evidence) X(following_evidence) X(evidence_ramp) X(most_evidence) X(evidence_drift) \
  X(largest_evidence_gain) X(largest_evidence_loss) X(box_noise_variance) X(slide_evidence) X(misled_consistency) X(unproven_input_time)
#define BY_MOTION_MODE(X) \
  X(motion_mode_prior) X(start_acceleration_variance) X(start_jerk_variance) X(driven) X(squared_bandwidth)
#define BY_NOISE_MODE(X) \
  X(noise_mode_prior) X(switching_factor) X(white_ratio) X(bias_ratio) X(bias_time) X(step_ratio) X(slide_density) \
  X(impact_variance) X(inflation) X(shrinkage)
#define BY_REGRESSOR(X) X(coefficient_variances) X(coefficient_limits) X(stable_coefficients)
// clang-format on

// The parts that are tabulated against the interval.
typedef struct {
  Lanes switching[MOTION_MODES];  // [from][to]
  Lanes transition[MOVING][MOVING];
  Lanes motion_noise[MOVING][MOVING];
  double input_effect[REGRESSORS][MOVING][REGRESSORS];
} Knot;

typedef struct Model {
#define NUMBER(name) double name;
#define LANES(name) Lanes name;
#define PER_NOISE_MODE(name) double name[MOST_NOISE_MODES];
#define PAIR(name) double name[REGRESSORS];
  NUMBERS(NUMBER)
  BY_MOTION_MODE(LANES)
  BY_NOISE_MODE(PER_NOISE_MODE)
  BY_REGRESSOR(PAIR)
  int noise_mode_count, driven_lane, knot_count;
  bool estimates_input;
  double *intervals;
  Knot *knots;
  const struct Model *alternative;  // or NULL
} Model;

typedef struct {
  double interval;
  Knot at;
  double bias_decay[MOST_NOISE_MODES], noise_decay, coefficient_fading;
} Step;

// Does nothing if `step` is for this interval already.
static inline void discretise(const Model *model, double interval, Step *step) {
  if (interval == step->interval) return;
  step->interval = interval;
  int below = 0, above = model->knot_count - 1;
  while (above - below > 1) {
    int middle = (below + above) / 2;
    if (model->intervals[middle] <= interval)
      below = middle;
    else
      above = middle;
  }
  double fraction =
      smaller((interval - model->intervals[below]) / (model->intervals[above] - model->intervals[below]), 1);
  const double *low = (const double *)&model->knots[below], *high = (const double *)&model->knots[above];
  double *between = (double *)&step->at;
  for (unsigned i = 0; i < sizeof(Knot) / sizeof(double); i++) between[i] = low[i] + fraction * (high[i] - low[i]);
  for (int k = 0; k < model->noise_mode_count; k++) step->bias_decay[k] = exp(-interval / model->bias_time[k]);
  step->noise_decay = exp(-interval / model->noise_memory);
  step->coefficient_fading = -expm1(-interval / model->coefficient_memory);
}
