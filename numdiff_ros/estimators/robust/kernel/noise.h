// Learns the sensor's noise and its quantisation. See reference/noise.py and reference/quantisation.py.
#pragma once

#include "imm.h"

static inline void learn_noise(const Model *model, const Step *step, const Innovation *innovation, FilterBank *bank) {
  Lanes outlier_probability = 1 - innovation->inlier_probability;
  Lanes limited_nis = at_most(innovation->nis, model->largest_outlier_nis);
  Lanes mismatch = innovation->inlier_probability * (innovation->nis - 1) + outlier_probability * (limited_nis - 1);
  bank->trend += model->trend_rate * (mismatch - bank->trend);
  bank->burst += model->burst_rate * (outlier_probability - bank->burst);
  bank->effective_samples =
      bank->effective_samples * step->noise_decay / (1 + model->trend_forgetting * bank->trend * bank->trend) + 1;
  bank->noise *= 1 + mismatch / (bank->effective_samples + model->default_noise_samples);
}

static inline void learn_noise_parameters(const Model *model, const Step *step, double inlier_probability,
                                          Channel *channel) {
  NoiseParameters *sensor = &channel->sensor;
  double rate =
      step->interval / (step->interval + smaller(channel->age + model->parameter_prior_time, model->parameter_memory));
  for (int k = 0; k < model->noise_mode_count; k++)
    sensor->mode_probabilities[k] += rate * (total(channel->filters[k].weight) - sensor->mode_probabilities[k]);
  sensor->outlier_probability += rate * (1 - inlier_probability - sensor->outlier_probability);
}

static inline double expected_outlier_probability(const Model *model, const NoiseParameters *sensor) {
  return sensor->outlier_probability +
         model->outlier_shrinkage * (model->outlier_probability - sensor->outlier_probability);
}

// Scales r by the change of the tracker's variance. Its level is not copied, since trackers often err in it.
static inline void follow_reported_variance(const Model *model, double reported_variance, Channel *channel) {
  if (isnan(reported_variance)) return;
  double mismatch = channel->reported_variance / channel->sensor.noise;
  if (mismatch < model->largest_reported_ratio && mismatch > 1 / model->largest_reported_ratio) {
    double change = clip(reported_variance / channel->reported_variance, 1 / model->largest_reported_change,
                         model->largest_reported_change);
    for (int k = 0; k < model->noise_mode_count; k++) channel->filters[k].noise *= change;
  }
  channel->reported_variance = reported_variance;
}

enum { INTERVAL_PARTS = 10, QUANTUM_PARTS = 20 };

// What quantisation means for a sample.
typedef struct {
  double floor, variance;
  bool is_exact, is_newly_detected;
} QuantisationNoise;

static inline QuantisationNoise update_quantisation(const Model *model, double interval, double position,
                                                    Channel *channel) {
  Quantisation *last = &channel->quantisation;
  NoiseParameters *sensor = &channel->sensor;
  double change = position - last->position;
  double second_difference = fabs(change - last->change);
  bool is_repeat = fabs(change) < model->smallest_quantum;
  bool is_straight = second_difference < model->smallest_quantum;
  bool is_evenly_spaced = fabs(interval - last->interval) < interval / INTERVAL_PARTS;
  bool leaves_rest = last->was_repeat && !is_repeat;
  bool leaves_line = last->was_straight && is_evenly_spaced && !is_straight && !is_repeat;

  // A first step as large as a jump counts only once a second one confirms it.
  double previous = sensor->quantum;
  if (leaves_rest || leaves_line) {
    if (previous > 0)
      sensor->quantum = smaller(second_difference, model->quantum_growth * previous);
    else if (second_difference < larger(model->smallest_jump, model->quantum_growth * sensor->unconfirmed_quantum))
      sensor->quantum = second_difference;
    else
      sensor->unconfirmed_quantum = second_difference;
  } else if (!is_repeat) {
    sensor->quantum = smaller(previous, fabs(change));
  }

  double quantum = sensor->quantum;
  bool fits_quantum =
      is_repeat || leaves_rest || (quantum > 0 && fabs(remainder(change, quantum)) < quantum / QUANTUM_PARTS);
  double confidence = fits_quantum ? 1 : last->confidence * model->quantisation_decay;
  *last = (Quantisation){position, change, interval, is_straight && is_evenly_spaced, is_repeat, confidence};
  double variance_factor = is_repeat ? model->quantisation_repeat : model->quantisation_white;
  return (QuantisationNoise){
      .floor = model->quantisation_floor * confidence * square(quantum) + model->smallest_variance,
      .variance = variance_factor * confidence * square(quantum),
      .is_exact = is_repeat || is_straight,
      .is_newly_detected = previous == 0 && quantum > 0,
  };
}
