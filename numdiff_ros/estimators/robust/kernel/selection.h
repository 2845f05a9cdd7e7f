// Selects between the two banks of a preset that has an alternative. See reference/selection.py.
#pragma once

#include "estimator.h"

static inline double ramp(const Model *model, double evidence, double onset) {
  return clip((evidence - onset) / model->evidence_ramp, 0, 1);
}

// The weight with which the first bank puts the newest motion down to the sensor.
static inline double slide_probability(const Model *model, const Channel *first) {
  double sum = 0;
  for (int k = 0; k < model->noise_mode_count; k++)
    if (model->slide_density[k] > 0) sum += total(first->filters[k].weight);
  return sum;
}

static inline double evidence_of_sample(const Model *model, double likelihood_ratio, double slide,
                                        double noise_variance, double travel) {
  double precision = 1 / (1 + square(noise_variance / model->box_noise_variance));
  double log_ratio = log(likelihood_ratio / (1 - precision * slide));
  double gain = clip(log_ratio, -model->largest_evidence_loss, model->largest_evidence_gain);
  return gain - (1 - precision) * slide * larger(gain - model->slide_evidence * travel, 0);
}

// Turns the first bank's `reading` into the moments of both together. The alternative's weight is at most `limit`.
static inline void blend(const Model *model, const Channel *first, double evidence, const Reading *alternative,
                         double limit, Reading *reading) {
  double weight = smaller(ramp(model, evidence, model->following_evidence), limit);
  double fault_probability = first->rejected > 1 ? 1 : slide_probability(model, first);
  double doubt = larger(ramp(model, evidence, model->doubting_evidence), fault_probability * smaller(evidence, 1));
  double difference[OUTPUTS];
  for (int i = 0; i < OUTPUTS; i++) difference[i] = alternative->mean[i] - reading->mean[i];
  for (int i = 0; i < OUTPUTS; i++) {
    reading->mean[i] += weight * difference[i];
    for (int j = i; j < OUTPUTS; j++)
      reading->covariance[j][i] = reading->covariance[i][j] = (1 - weight) * reading->covariance[i][j] +
                                                              weight * alternative->covariance[i][j] +
                                                              doubt * (1 - weight) * difference[i] * difference[j];
  }
  reading->noise_variance = (1 - weight) * reading->noise_variance + weight * alternative->noise_variance;
  reading->consistency = (1 - weight) * reading->consistency + weight * alternative->consistency;
  if (weight > 0.5) reading->flags = alternative->flags;
}

// Gives the alternative the sample that the `first` bank has just taken, which left its estimate in `reading`.
static inline void take_sample_with_alternative(const Model *model, Step *step, Channel *first, double interval,
                                                double position, Reading *reading) {
  Alternative *alternative = alternative_of(model, first);
  Channel *channel = (Channel *)alternative->channel;
  Reading other;
  take_sample(model->alternative, step, channel, interval, position, NAN, &other);
  double slide = slide_probability(model, first);
  double likelihood_ratio = channel->likelihood / first->likelihood;
  if (!isnan(likelihood_ratio)) {
    double travel = fabs(other.mean[VELOCITY] - reading->mean[VELOCITY]) * interval;
    double gain = evidence_of_sample(model, likelihood_ratio, slide, other.noise_variance, travel);
    bool may_be_rounding = fabs(first->gate.residual) < first->quantisation.confidence * first->sensor.quantum;
    bool is_misled = !isnan(first->reported_variance) && reading->consistency < model->misled_consistency;
    if (may_be_rounding || is_misled) gain = smaller(gain, 0);
    alternative->evidence = clip(alternative->evidence + gain - model->evidence_drift, 0, model->most_evidence);
  }
  double unproven = 1 - smaller(alternative->evidence / model->doubting_evidence, 1);
  for (int c = 0; c < REGRESSORS; c++)
    channel->inputs.coefficients[c] /= 1 + unproven * interval / model->unproven_input_time;
  if (alternative->evidence > 0) blend(model, first, alternative->evidence, &other, 1, reading);
}

// Blends the alternative's forecast into that of the `first` bank, which is in `reading`.
static inline void forecast_with_alternative(const Model *model, Step *step, Channel *first, double horizon,
                                             Reading *reading) {
  const Alternative *alternative = alternative_of(model, first);
  if (alternative->evidence == 0) return;
  Reading other;
  forecast(model->alternative, step, (const Channel *)alternative->channel, horizon, &other);
  // Beyond the largest phase, the forecast of an oscillation runs away.
  double phase_squared = fabs(((const Channel *)alternative->channel)->inputs.coefficients[0]) * square(horizon);
  double limit = clip(2 - phase_squared / model->largest_phase_squared, 0, 1);
  blend(model, first, alternative->evidence, &other, limit, reading);
}
