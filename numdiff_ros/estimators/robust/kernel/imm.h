// The interacting multiple-model (IMM) filter; reference/imm.py has the equations.
#pragma once

#include "state.h"

enum { ROWS = sizeof(FilterBank) / sizeof(Lanes), DEGREES_OF_FREEDOM = 11 };

// A sample against the predictions of one noise mode's filters, and what they made of it.
typedef struct {
  Lanes residual, variance, likelihood, inlier_probability, nis, gain[SIZE];
} Innovation;

static inline double expected_mode_probability(const Model *model, const NoiseParameters *sensor, int k) {
  return sensor->mode_probabilities[k] +
         model->shrinkage[k] * (model->noise_mode_prior[k] - sensor->mode_probabilities[k]);
}

static inline double low_noise_weight(const Model *model, const NoiseParameters *sensor) {
  return 1 / (1 + square((sensor->noise + square(sensor->quantum) / 4) / model->low_noise_variance));
}

static inline void start_filters(const Model *model, Channel *channel, double noise, double velocity_variance) {
  for (int k = 0; k < model->noise_mode_count; k++) {
    FilterBank *bank = &channel->filters[k];
    double bias_variance = model->bias_ratio[k] * noise;
    *bank = (FilterBank){.noise = all(noise), .effective_samples = all(channel->start.effective_samples)};
    bank->weight = model->motion_mode_prior * expected_mode_probability(model, &channel->sensor, k);
    bank->mean[POSITION] = all(channel->mean[POSITION]);
    bank->mean[VELOCITY] = all(channel->mean[VELOCITY]);
    bank->covariance[AT[POSITION][POSITION]] = all(model->white_ratio[k] * noise + bias_variance);
    bank->covariance[AT[POSITION][BIAS]] = all(-bias_variance);
    bank->covariance[AT[BIAS][BIAS]] = all(bias_variance);
    bank->covariance[AT[VELOCITY][VELOCITY]] = all(velocity_variance);
    bank->covariance[AT[ACCELERATION][ACCELERATION]] = model->start_acceleration_variance;
    bank->covariance[AT[JERK][JERK]] = model->start_jerk_variance;
  }
}

// Any motion mode alike may have begun unseen, and have crossed half a quantisation step.
static inline void allow_hidden_onset(const Model *model, double quantum, FilterBank *filters) {
  Lanes acceleration = model->quantisation_onset * root(model->start_acceleration_variance);
  Lanes onset[OUTPUTS] = {all(quantum / 2), root(quantum * acceleration), acceleration};
  for (int k = 0; k < model->noise_mode_count; k++) {
    filters[k].weight = all(total(filters[k].weight) / MOTION_MODES);
    for (int i = 0; i < OUTPUTS; i++)
      for (int j = i; j < OUTPUTS; j++) filters[k].covariance[AT[i][j]] += onset[i] * onset[j];
  }
}

static inline void combined_mean(const Model *model, const FilterBank *filters, double mean[SIZE]) {
  for (int i = 0; i < SIZE; i++) {
    Lanes sum = {0};  // about one of them, which keeps large coordinates exact
    for (int k = 0; k < model->noise_mode_count; k++)
      sum += filters[k].weight * (filters[k].mean[i] - filters[0].mean[i][0]);
    mean[i] = filters[0].mean[i][0] + total(sum);
  }
}

// Converts to weighted moments about `centre`, in which form mixing is linear.
static inline void to_moments(FilterBank *bank, const double centre[SIZE]) {
  for (int i = 0; i < SIZE; i++) bank->mean[i] -= centre[i];
  for (int i = 0; i < SIZE; i++)
    for (int j = i; j < SIZE; j++) bank->covariance[AT[i][j]] += bank->mean[i] * bank->mean[j];
  for (int row = 0; row < ROWS - 1; row++) bank->rows[row] *= bank->weight;
}

static inline void from_moments(FilterBank *bank, const double centre[SIZE]) {
  Lanes inverse = 1 / bank->weight;
  for (int row = 0; row < ROWS - 1; row++) bank->rows[row] *= inverse;
  for (int i = 0; i < SIZE; i++)
    for (int j = i; j < SIZE; j++) bank->covariance[AT[i][j]] -= bank->mean[i] * bank->mean[j];
  for (int i = 0; i < SIZE; i++) bank->mean[i] += centre[i];
}

// Noise modes and motion modes switch independently, so they are mixed one after the other.
static inline void mix(const Model *model, const Step *step, const Channel *channel, FilterBank *filters) {
  double entering[MOST_NOISE_MODES], leaving[MOST_NOISE_MODES], rate = 0;
  for (int k = 0; k < model->noise_mode_count; k++) {
    entering[k] = model->switching_factor[k] * expected_mode_probability(model, &channel->sensor, k);
    rate += entering[k];
  }
  FilterBank departing = {0};
  for (int k = 0; k < model->noise_mode_count; k++) {
    double expected_switches = model->switching_factor[k] * rate * step->interval;
    leaving[k] = expected_switches / (1 + expected_switches);
    to_moments(&filters[k], channel->mean);
    for (int row = 0; row < ROWS; row++) departing.rows[row] += leaving[k] * filters[k].rows[row];
  }
  for (int k = 0; k < model->noise_mode_count; k++) {
    double share = entering[k] / rate;
    for (int row = 0; row < ROWS; row++)
      filters[k].rows[row] += share * departing.rows[row] - leaving[k] * filters[k].rows[row];
  }
  for (int k = 0; k < model->noise_mode_count; k++) {
    for (int row = 0; row < ROWS; row++) {
      const double *before = (const double *)&filters[k].rows[row];
      Lanes after = {0};
      for (int from = 0; from < MOTION_MODES; from++) after += step->at.switching[from] * before[from];
      filters[k].rows[row] = after;
    }
    from_moments(&filters[k], channel->mean);
  }
}

// x ← A x. Position and velocity drive nothing but the position, so only the columns of a and j are read from A.
static inline void apply_transition(Lanes transition[MOVING][REGRESSORS], double interval, double bias_decay,
                                    Lanes x[SIZE]) {
  Lanes acceleration = x[ACCELERATION], jerk = x[JERK];
  x[POSITION] += interval * x[VELOCITY];
  x[ACCELERATION] = x[JERK] = all(0);
  for (int i = 0; i < MOVING; i++) x[i] += transition[i][0] * acceleration + transition[i][1] * jerk;
  x[BIAS] *= bias_decay;
}

static inline void predict(const Model *model, const Step *step, Lanes transition[MOVING][REGRESSORS],
                           double low_noise_weight, int k, FilterBank *bank) {
  double bias_decay = step->bias_decay[k];
  apply_transition(transition, step->interval, bias_decay, bank->mean);
  Lanes half[SIZE][SIZE];  // P Aᵀ
  for (int i = 0; i < SIZE; i++) {
    for (int j = 0; j < SIZE; j++) half[i][j] = bank->covariance[AT[i][j]];
    apply_transition(transition, step->interval, bias_decay, half[i]);
  }
  for (int j = 0; j < SIZE; j++) {
    Lanes column[SIZE] = {half[0][j], half[1][j], half[2][j], half[3][j], half[4][j]};
    apply_transition(transition, step->interval, bias_decay, column);
    for (int i = 0; i <= j; i++)
      bank->covariance[AT[i][j]] = j < MOVING ? column[i] + step->at.motion_noise[i][j] : column[i];
  }
  bank->covariance[AT[BIAS][BIAS]] += (1 - bias_decay * bias_decay) * model->bias_ratio[k] * bank->noise;
  bank->covariance[AT[POSITION][POSITION]] += low_noise_weight * model->slide_density[k] * step->interval;
}

// Adds an impact and the sensor's random-walk step to P, and computes the innovation. It leaves P Cᵀ in `gain`.
static inline void innovate(const Model *model, int k, FilterBank *bank, double interval, double position,
                            double rounding_variance, Innovation *innovation) {
  if (model->impact_variance[k] > 0) {
    bank->covariance[AT[POSITION][POSITION]] += model->impact_variance[k] * square(interval) / 3;
    bank->covariance[AT[POSITION][VELOCITY]] += model->impact_variance[k] * interval / 2;
    bank->covariance[AT[VELOCITY][VELOCITY]] += model->impact_variance[k];
  }
  bank->covariance[AT[POSITION][POSITION]] += model->step_ratio[k] * bank->noise;
  for (int i = 0; i < SIZE; i++)
    innovation->gain[i] = bank->covariance[AT[i][POSITION]] + bank->covariance[AT[i][BIAS]];
  innovation->residual = position - bank->mean[POSITION] - bank->mean[BIAS];
  innovation->variance = (innovation->gain[POSITION] + innovation->gain[BIAS]) * model->rounding_margin +
                         model->white_ratio[k] * bank->noise + rounding_variance;
}

// Computes the likelihood of the sample, and the probability that it is an inlier.
static inline void weigh(const Model *model, double outlier_probability, const FilterBank *bank,
                         Innovation *innovation) {
  Lanes squared = innovation->residual * innovation->residual, inverse = 1 / innovation->variance;
  innovation->nis = squared * inverse;
  Lanes outlier_prior = outlier_probability + model->burst_probability * (1 - outlier_probability) * bank->burst;
  // The Student-t is this base to the power of (DEGREES_OF_FREEDOM + 1) / 2, which is six.
  Lanes base = (double)DEGREES_OF_FREEDOM / ((double)DEGREES_OF_FREEDOM + innovation->nis);
  Lanes cubed = base * base * base;
  Lanes inlier_likelihood = (1 - outlier_prior) * cubed * cubed * root(inverse);
  Lanes spread = innovation->variance + model->outlier_spread * bank->noise;
  innovation->likelihood =
      inlier_likelihood + model->outlier_density * outlier_prior * root(spread) / (spread + squared);
  innovation->inlier_probability = inlier_likelihood / innovation->likelihood;
}

static inline void update(const Model *model, const Step *step, double low_noise_weight, FilterBank *bank,
                          Innovation *innovation) {
  Lanes column[SIZE], inverse = 1 / innovation->variance;
  Lanes shrink = 1 - (1 - innovation->inlier_probability) * innovation->nis;
  for (int i = 0; i < SIZE; i++) {
    column[i] = innovation->gain[i];
    innovation->gain[i] *= innovation->inlier_probability * inverse;
    bank->mean[i] += innovation->gain[i] * innovation->residual;
  }
  for (int i = 0; i < SIZE; i++)
    for (int j = i; j < SIZE; j++) bank->covariance[AT[i][j]] -= innovation->gain[i] * shrink * column[j];

  // A filter loses weight as far as it needs more than the largest acceleration.
  Lanes excess =
      at_least(bank->mean[ACCELERATION] * bank->mean[ACCELERATION] / square(model->largest_acceleration) - 1, 0);
  bank->weight *= innovation->likelihood / (1 + low_noise_weight * model->implausible_rate * step->interval * excess);
}

static inline void normalise(const Model *model, FilterBank *filters) {
  Lanes sum = {0};
  for (int k = 0; k < model->noise_mode_count; k++) sum += filters[k].weight;
  double inverse = 1 / total(sum);
  for (int k = 0; k < model->noise_mode_count; k++) filters[k].weight *= inverse;
}

// The mixture's mean and covariance, with each noise mode's inflation.
static inline void combine(const Model *model, const FilterBank *filters, const double mean[SIZE], Reading *reading) {
  Lanes sums[OUTPUTS][OUTPUTS] = {0}, noise = {0};
  for (int k = 0; k < model->noise_mode_count; k++) {
    const FilterBank *bank = &filters[k];
    Lanes weight = bank->weight * model->inflation[k], offset[OUTPUTS];
    for (int i = 0; i < OUTPUTS; i++) offset[i] = bank->mean[i] - mean[i];
    for (int i = 0; i < OUTPUTS; i++)
      for (int j = i; j < OUTPUTS; j++) sums[i][j] += weight * (bank->covariance[AT[i][j]] + offset[i] * offset[j]);
    noise += bank->weight * bank->noise * (model->white_ratio[k] + model->bias_ratio[k]);
  }
  for (int i = 0; i < OUTPUTS; i++) {
    reading->mean[i] = mean[i];
    for (int j = i; j < OUTPUTS; j++) reading->covariance[i][j] = reading->covariance[j][i] = total(sums[i][j]);
  }
  reading->noise_variance = total(noise);
}
