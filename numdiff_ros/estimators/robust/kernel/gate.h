// The gate and the whiteness test on the combined residual. See reference/gate.py and reference/whiteness.py.
#pragma once

#include "state.h"

enum { LASTING_SAMPLES = 4, MAJORITY_SAMPLES = 3 };
static const double IMPACT_GROWTH = 0.5;

typedef struct {
  bool is_isolated, is_in_run, is_offset, has_shifted, needs_restart, has_jumped;
  double slope;
} GateResult;

// The residual in m that the hardest brake leaves after two intervals, if its start hid within 2 σ.
static inline double braking_reach(double largest_acceleration, double interval, double sigma) {
  if (isinf(largest_acceleration)) return 0;
  double hidden_time = sqrt(4 * sigma / largest_acceleration);
  return largest_acceleration / 2 * square(2 * interval + hidden_time);
}

// Whether the sample lies outside the gate on the same side as the run, and agrees with it.
static inline bool continues_run(const Model *model, double interval, double residual, double sigma, const Gate *gate) {
  double threshold = model->run_gate_sigmas * sigma;
  if (!(residual * gate->first_residual > 0 && fabs(residual) > threshold)) return false;
  if (gate->length == 1)
    return fabs(residual) > threshold + braking_reach(model->largest_acceleration, interval, sigma);
  double change = residual - gate->residual;
  double tolerance = model->run_tolerance_sigmas * sigma + fabs(change) / 4;
  return gate->length > 1 && fabs(change - gate->slope * interval) < tolerance;
}

static inline GateResult classify(const Model *model, double interval, double residual, double sigma,
                                  Channel *channel) {
  Gate *gate = &channel->gate;
  bool is_outside = fabs(residual) > model->gate_sigmas * sigma;
  bool is_growing = (residual - gate->residual) * gate->first_residual > IMPACT_GROWTH * square(gate->first_residual);
  bool is_impact = is_growing && gate->length == 1 && model->follows_impacts;
  GateResult result = {.is_in_run = continues_run(model, interval, residual, sigma, gate) && !is_impact};
  result.is_offset = result.is_in_run && !is_growing;
  gate->slope = (residual - gate->residual) / interval;
  gate->residual = residual;
  if (result.is_in_run) {
    gate->length += 1;
    gate->duration += interval;
    result.slope = (residual - gate->first_residual) / gate->duration;
  } else {
    gate->length = is_outside ? 1 : 0;
    gate->duration = 0;
    gate->first_residual = residual;
    result.is_isolated = is_outside;
    result.slope = gate->slope;
  }

  bool is_majority = gate->length >= MAJORITY_SAMPLES && 2 * gate->length > channel->samples;
  bool is_long = gate->length >= LASTING_SAMPLES && gate->duration > model->jump_time;
  if (is_majority || is_long) {
    bool is_level = fabs(residual - gate->first_residual) < model->run_tolerance_sigmas * sigma;
    if (is_level) result.slope = 0;
    double first_step = gate->first_residual - result.slope * interval;
    bool is_diverging = !is_level && gate->duration > model->diverging_time;
    result.has_jumped = !is_majority && fabs(first_step) > model->smallest_jump;
    result.needs_restart = is_majority || result.has_jumped || is_diverging;
    result.has_shifted = is_level && !result.needs_restart;
  }
  if (result.has_shifted) gate->length = gate->residual = 0;

  // While a gated sample may still prove right, the covariance allows for it.
  bool is_early_outlier = result.is_isolated && channel->samples < FIRST_REFILTER;
  bool is_undecided = (result.is_in_run || is_early_outlier) && !result.has_shifted;
  channel->extra_variance[POSITION] = is_undecided ? square(residual) : 0;
  channel->extra_variance[VELOCITY] = is_undecided ? square(result.slope) : 0;
  channel->extra_variance[ACCELERATION] = 0;
  return result;
}

// The weight of one sample in the running means.
static inline double averaging_rate(const Model *model, double interval) {
  return smaller(interval / model->averaging_time, 1 / model->averaged_samples);
}

static inline void record_residual(const Model *model, double interval, double normalised, Whiteness *whiteness) {
  double rate = averaging_rate(model, interval);
  normalised = clip(normalised, -model->largest_normalised_residual, model->largest_normalised_residual);
  double product = normalised * whiteness->previous;
  whiteness->previous = normalised;
  whiteness->consistency += rate * (normalised * normalised - whiteness->consistency);
  whiteness->autocovariance += rate * (product - whiteness->autocovariance);
  whiteness->interval += rate * (interval - whiteness->interval);
}

static inline double correlation(const Model *model, const Whiteness *whiteness) {
  return clip(whiteness->autocovariance / (whiteness->consistency + model->quiet_consistency), 0,
              model->largest_correlation);
}

// Adds the variance of unmodelled motion to `extra_variance`, and returns whether there is any.
static inline bool test_for_unmodelled_motion(const Model *model, double interval, double residual_variance,
                                              Channel *channel) {
  Whiteness *whiteness = &channel->whiteness;
  double rho = correlation(model, whiteness);
  bool is_correlated = rho > model->too_fast_correlation;
  whiteness->correlated_span = is_correlated ? whiteness->correlated_span + averaging_rate(model, interval) : 0;
  if (whiteness->correlated_span <= model->too_fast_span) return false;
  double velocity_variance =
      whiteness->autocovariance * residual_variance * square(model->unmodelled_speed_factor / whiteness->interval);
  if (velocity_variance <= square(model->slowest_unmodelled_speed)) return false;
  channel->extra_variance[POSITION] += residual_variance;
  channel->extra_variance[VELOCITY] += velocity_variance;
  channel->extra_variance[ACCELERATION] += velocity_variance * 2 * (1 - rho) / square(whiteness->interval);
  return true;
}
