// One channel's start, step and forecast, stage by stage as in reference/estimator.py.
#pragma once

#include <string.h>

#include "input_estimator.h"
#include "gate.h"
#include "noise.h"

// Forgets every sample but the first.
static inline void rewind_to_start(const Model *model, Channel *channel, double noise) {
  channel->mean[POSITION] = channel->start.positions[0];
  channel->mean[VELOCITY] = channel->start.velocity;
  start_filters(model, channel, noise, square(model->start_velocity_sigma));
  combined_mean(model, channel->filters, channel->mean);
  channel->samples = 1;
  channel->age = 0;
  channel->likelihood = NAN;
  channel->sensor.noise = noise;
  channel->quantisation = (Quantisation){.position = channel->start.positions[0]};
  channel->gate = (Gate){0};
  channel->rejected = 0;
  channel->whiteness = (Whiteness){.consistency = 1};
  channel->inputs =
      (InputEstimator){.covariance = {{model->coefficient_variances[0], 0}, {0, model->coefficient_variances[1]}}};
  memset(channel->extra_variance, 0, sizeof channel->extra_variance);
}

// `sensor` is the noise prior, with NaN for its noise variance where there is none.
static inline void start_channel(const Model *model, Channel *channel, double position, double reported_variance,
                                 double velocity, NoiseParameters sensor) {
  bool has_prior = !isnan(sensor.noise);
  if (!has_prior) {
    sensor = (NoiseParameters){.noise = model->noise_variance, .outlier_probability = model->outlier_probability};
    memcpy(sensor.mode_probabilities, model->noise_mode_prior, sizeof sensor.mode_probabilities);
  }
  double sum = 0;
  for (int k = 0; k < model->noise_mode_count; k++) sum += sensor.mode_probabilities[k];
  for (int k = 0; k < model->noise_mode_count; k++) sensor.mode_probabilities[k] /= sum;
  channel->sensor = sensor;
  channel->reported_variance = reported_variance;
  channel->start = (TrackStart){
      .velocity = velocity, .effective_samples = has_prior ? model->prior_noise_samples : 0, .positions = {position}};
  // Go halfway to the tracker's variance, on a log scale: a wrong one then costs little.
  double limit = model->largest_reported_change;
  double reported_ratio = isnan(reported_variance) ? 1 : clip(reported_variance / sensor.noise, 1 / limit, limit);
  rewind_to_start(model, channel, sensor.noise * sqrt(reported_ratio));
}

static const double REJECTED_BELOW = 0.5;  // inlier probability

// What the filters did with a sample.
typedef struct {
  GateResult gate;
  double inlier_probability, residual_variance;
} Outcome;

static inline Outcome filter(const Model *model, const Step *step, Channel *channel, double position,
                             double reported_variance) {
  FilterBank *filters = channel->filters;
  channel->samples += 1;
  channel->age += step->interval;
  QuantisationNoise rounding = update_quantisation(model, step->interval, position, channel);
  if (rounding.is_newly_detected && channel->sensor.noise < rounding.floor) {
    channel->whiteness = (Whiteness){.consistency = 1, .interval = step->interval};
    start_filters(model, channel, rounding.floor, 0);
    allow_hidden_onset(model, channel->sensor.quantum, filters);
  }

  mix(model, step, channel, filters);
  follow_reported_variance(model, reported_variance, channel);

  // Predict, with the estimated input.
  Lanes transition[MOVING][REGRESSORS], driven_weights[MOST_NOISE_MODES];
  Lanes residuals = {0}, variances = {0}, likelihoods = {0};
  driven_transition(model, step, &channel->inputs, transition);
  advance(model, step, transition, channel, driven_weights);
  Innovation innovations[MOST_NOISE_MODES];
  for (int k = 0; k < model->noise_mode_count; k++) {
    filters[k].noise = at_least(filters[k].noise, rounding.floor);
    predict(model, step, transition, low_noise_weight(model, &channel->sensor), k, &filters[k]);
    innovate(model, k, &filters[k], step->interval, position, rounding.variance, &innovations[k]);
    weigh(model, expected_outlier_probability(model, &channel->sensor), &filters[k], &innovations[k]);
    likelihoods += filters[k].weight * innovations[k].likelihood;
    residuals += filters[k].weight * innovations[k].residual;
    variances += filters[k].weight * innovations[k].variance;
  }

  // Gate the sample.
  Outcome outcome = {.residual_variance = total(variances)};
  double residual = total(residuals), sigma = sqrt(outcome.residual_variance);
  outcome.gate = classify(model, step->interval, residual, sigma, channel);
  bool is_uninformative = outcome.gate.is_in_run || rounding.is_exact;
  record_residual(model, step->interval, is_uninformative ? 0 : residual / sigma, &channel->whiteness);

  // Update and adapt, except where the filters coast through a run of gated samples.
  if (outcome.gate.has_shifted) {
    for (int k = 0; k < model->noise_mode_count; k++) {
      filters[k].mean[POSITION] += innovations[k].residual;
      filters[k].covariance[AT[POSITION][POSITION]] += innovations[k].variance;
    }
    outcome.inlier_probability = 1;
  } else if (!outcome.gate.is_in_run) {
    Lanes inlier_probability = {0}, noise = {0};
    for (int k = 0; k < model->noise_mode_count; k++) {
      update(model, step, low_noise_weight(model, &channel->sensor), &filters[k], &innovations[k]);
      learn_noise(model, step, &innovations[k], &filters[k]);
    }
    normalise(model, filters);
    for (int k = 0; k < model->noise_mode_count; k++) {
      inlier_probability += filters[k].weight * innovations[k].inlier_probability;
      noise += filters[k].weight * filters[k].noise;
    }
    outcome.inlier_probability = total(inlier_probability);
    channel->sensor.noise = total(noise);
    if (!rounding.is_exact) learn_noise_parameters(model, step, outcome.inlier_probability, channel);
    if (model->estimates_input) {
      learn_input(model, driven_weights, innovations, &channel->inputs);
      forget_input(model, step, channel);
    }
  }
  channel->rejected = outcome.inlier_probability < REJECTED_BELOW ? channel->rejected + 1 : 0;
  bool is_excused =
      channel->samples < FIRST_REFILTER || channel->rejected == 1 || outcome.gate.is_offset || rounding.is_exact;
  channel->likelihood = is_excused ? NAN : total(likelihoods);
  combined_mean(model, filters, channel->mean);
  return outcome;
}

// Filters the first samples again, with the noise that they have shown.
static inline void refilter(const Model *model, Step *step, Channel *channel) {
  const TrackStart *start = &channel->start;
  int count = (int)channel->samples;
  double roughness = 0;
  for (int i = 2; i < count; i++) {
    double ratio = start->intervals[i] / start->intervals[i - 1];
    double second_difference =
        start->positions[i] - start->positions[i - 1] - ratio * (start->positions[i - 1] - start->positions[i - 2]);
    roughness += square(second_difference) / (1 + square(1 + ratio) + square(ratio)) / (count - 2);
  }
  double highest = roughness * (1 + model->roughness_tolerance / (count - 2)) + model->smallest_variance;
  double lowest = smaller(roughness / model->roughness_tolerance, model->noise_variance);
  rewind_to_start(model, channel, clip(channel->sensor.noise, lowest, highest));
  for (int i = 1; i < count; i++) {
    discretise(model, start->intervals[i], step);
    filter(model, step, channel, start->positions[i], NAN);
  }
}

// Inflates the covariance for correlated residuals, and for a brake that a young track has not yet ruled out.
static inline void inflate(const Model *model, const Channel *channel, Reading *reading) {
  double rho = correlation(model, &channel->whiteness);
  double factor = 1 + model->correlation_inflation * rho / (1 - rho);
  for (int i = 0; i < OUTPUTS; i++)
    for (int j = 0; j < OUTPUTS; j++) reading->covariance[i][j] *= factor;
  // A parabola through n samples over a time T knows the acceleration to a variance of 720 r / (n T⁴).
  double braking_snr =
      channel->samples * square(square(channel->age) * model->start_braking_sigma) / (720 * reading->noise_variance);
  double braking_variance = square(model->start_braking_sigma / (1 + braking_snr));
  reading->covariance[VELOCITY][VELOCITY] += braking_variance * square(channel->age / 2);
  reading->covariance[ACCELERATION][ACCELERATION] += braking_variance;
  reading->consistency = channel->whiteness.consistency;
}

static inline void take_sample(const Model *model, Step *step, Channel *channel, double interval, double position,
                               double reported_variance, Reading *reading) {
  if (channel->samples < LAST_REFILTER) {
    channel->start.intervals[(int)channel->samples] = interval;
    channel->start.positions[(int)channel->samples] = position;
  }
  discretise(model, interval, step);
  Outcome outcome = filter(model, step, channel, position, reported_variance);
  const GateResult *gate = &outcome.gate;
  int flags = 0;
  if (gate->is_isolated && outcome.inlier_probability < REJECTED_BELOW) flags |= OUTLIER;
  if (gate->has_jumped) flags |= JUMP;
  if (gate->needs_restart) {
    if (!gate->has_jumped && channel->samples > LAST_REFILTER) flags |= DIVERGED;
    start_channel(model, channel, position, reported_variance, channel->mean[VELOCITY] + gate->slope, channel->sensor);
  } else if ((channel->samples == FIRST_REFILTER || channel->samples == LAST_REFILTER) && !gate->is_in_run) {
    refilter(model, step, channel);
  }
  combine(model, channel->filters, channel->mean, reading);
  inflate(model, channel, reading);
  if (test_for_unmodelled_motion(model, interval, outcome.residual_variance, channel)) flags |= TOO_FAST;
  for (int i = 0; i < OUTPUTS; i++) reading->covariance[i][i] += channel->extra_variance[i];
  if (channel->rejected > 1) flags |= IGNORING;
  reading->flags = flags;
}

static inline void forecast(const Model *model, Step *step, const Channel *channel, double horizon, Reading *reading) {
  FilterBank filters[MOST_NOISE_MODES];
  Lanes transition[MOVING][REGRESSORS];
  double mean[SIZE];
  memcpy(filters, channel->filters, model->noise_mode_count * sizeof(FilterBank));
  discretise(model, horizon, step);
  mix(model, step, channel, filters);
  driven_transition(model, step, &channel->inputs, transition);
  for (int k = 0; k < model->noise_mode_count; k++)
    predict(model, step, transition, low_noise_weight(model, &channel->sensor), k, &filters[k]);
  combined_mean(model, filters, mean);
  combine(model, filters, mean, reading);
  inflate(model, channel, reading);
  // The extra variance moves at constant acceleration and grows by white jerk, as in `extrapolate` of base.py.
  double taylor[OUTPUTS][OUTPUTS] = {{1, horizon, square(horizon) / 2}, {0, 1, horizon}, {0, 0, 1}};
  for (int i = 0; i < OUTPUTS; i++)
    for (int j = i; j < OUTPUTS; j++) {
      double added =
          model->coasting_jerk_density * horizon * taylor[i][ACCELERATION] * taylor[j][ACCELERATION] / (5 - i - j);
      for (int c = 0; c < OUTPUTS; c++) added += taylor[i][c] * taylor[j][c] * channel->extra_variance[c];
      reading->covariance[j][i] = reading->covariance[i][j] += added;
    }
  reading->flags = 0;
}
