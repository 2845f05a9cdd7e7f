// One channel's start, step and forecast, stage by stage as in reference/estimator.py.
#pragma once

#include <string.h>

#include "input_estimator.h"
#include "misses.h"
#include "noise.h"

// Forgets every sample but the first.
static inline void rewind_to_birth(const Model *model, Channel *channel, double noise) {
  channel->mean[POSITION] = channel->birth.positions[0];
  channel->mean[VELOCITY] = channel->birth.velocity;
  start_hypotheses(model, channel, noise, square(model->start_velocity_sigma));
  blend(model, channel->kinds, channel->mean);
  channel->samples = 1;
  channel->age = 0;
  channel->habits.noise = noise;
  channel->grid = (Grid){.position = channel->birth.positions[0]};
  channel->misses = (Misses){0};
  channel->fit = (Fit){.consistency = 1};
  channel->inputs =
      (Inputs){.covariance = {{model->coefficient_variances[0], 0}, {0, model->coefficient_variances[1]}}};
  memset(channel->doubt, 0, sizeof channel->doubt);
}

// `habits` has a NaN for its noise where there are none to inherit.
static inline void start(const Model *model, Channel *channel, double position, double hint, double velocity,
                         Habits habits) {
  bool inherits = !isnan(habits.noise);
  if (!inherits) {
    habits = (Habits){.noise = model->noise_variance, .outlier_chance = model->outlier_chance};
    memcpy(habits.shares, model->kind_prior, sizeof habits.shares);
  }
  double sum = 0;
  for (int k = 0; k < model->kinds; k++) sum += habits.shares[k];
  for (int k = 0; k < model->kinds; k++) habits.shares[k] /= sum;
  channel->habits = habits;
  channel->hint = hint;
  channel->birth =
      (Birth){.velocity = velocity, .evidence = inherits * model->inherited_evidence, .positions = {position}};
  double hinted =
      isnan(hint) ? 1 : clip(hint / habits.noise, 1 / model->largest_hint_change, model->largest_hint_change);
  rewind_to_birth(model, channel, habits.noise * sqrt(hinted));
}

// What the filters did with a sample.
typedef struct {
  Verdict verdict;
  double trust, residual_variance;
} Outcome;

static inline Outcome filter(const Model *model, const Step *step, Channel *channel, double position, double hint) {
  Hypotheses *kinds = channel->kinds;
  channel->samples += 1;
  channel->age += step->interval;
  Sample sample = watch_grid(model, step->interval, position, channel);
  if (sample.shows_grid && channel->habits.noise < sample.floor) {
    channel->fit = (Fit){.consistency = 1, .interval = step->interval};
    start_hypotheses(model, channel, sample.floor, 0);
    allow_hidden_onset(model, channel->habits.quantum, kinds);
  }

  mix(model, step, channel, kinds);
  follow_hint(model, hint, channel);
  Lanes transition[MOVING][REGRESSORS], driven_weights[MOST_KINDS], residuals = {0}, variances = {0};
  drive(model, step, &channel->inputs, transition);
  advance(model, step, transition, channel, driven_weights);
  Innovation news[MOST_KINDS];
  for (int k = 0; k < model->kinds; k++) {
    kinds[k].noise = at_least(kinds[k].noise, sample.floor);
    predict(model, step, transition, clarity(model, &channel->habits), k, &kinds[k]);
    compare(model, k, &kinds[k], position, sample.excess, &news[k]);
    residuals += kinds[k].weight * news[k].residual;
    variances += kinds[k].weight * news[k].variance;
  }

  Outcome outcome = {.residual_variance = total(variances)};
  double residual = total(residuals), sigma = sqrt(outcome.residual_variance);
  outcome.verdict = judge(model, step->interval, residual, sigma, channel);
  record_fit(model, step->interval, outcome.verdict.in_run || sample.is_exact ? 0 : residual / sigma, &channel->fit);

  if (outcome.verdict.shifted) {
    for (int k = 0; k < model->kinds; k++) {
      kinds[k].mean[POSITION] += news[k].residual;
      kinds[k].covariance[AT[POSITION][POSITION]] += news[k].variance;
    }
    outcome.trust = 1;
  } else if (!outcome.verdict.in_run) {
    Lanes trust = {0}, noise = {0};
    for (int k = 0; k < model->kinds; k++) {
      correct(model, step, outlier_chance(model, &channel->habits), clarity(model, &channel->habits), &kinds[k],
              &news[k]);
      learn_noise(model, step, &news[k], &kinds[k]);
    }
    normalise(model, kinds);
    for (int k = 0; k < model->kinds; k++) {
      trust += kinds[k].weight * news[k].trust;
      noise += kinds[k].weight * kinds[k].noise;
    }
    outcome.trust = total(trust);
    channel->habits.noise = total(noise);
    if (!sample.is_exact) learn_habits(model, step, outcome.trust, channel);
    if (model->estimates_input) {
      learn_input(model, driven_weights, news, &channel->inputs);
      forget_input(model, step, channel);
    }
  }
  channel->misses.ignored = outcome.trust < 0.5 ? channel->misses.ignored + 1 : 0;
  blend(model, kinds, channel->mean);
  return outcome;
}

// Goes through the first samples again, with the noise that they have shown.
static inline void review(const Model *model, Step *step, Channel *channel) {
  const Birth *birth = &channel->birth;
  int count = (int)channel->samples;
  double roughness = 0;
  for (int i = 2; i < count; i++) {
    double ratio = birth->intervals[i] / birth->intervals[i - 1];
    double bend =
        birth->positions[i] - birth->positions[i - 1] - ratio * (birth->positions[i - 1] - birth->positions[i - 2]);
    roughness += square(bend) / (1 + square(1 + ratio) + square(ratio)) / (count - 2);
  }
  double allowed = roughness * (1 + model->bend_allowance / (count - 2)) + model->smallest_variance;
  double needed = smaller(roughness / model->bend_allowance, model->noise_variance);
  rewind_to_birth(model, channel, clip(channel->habits.noise, needed, allowed));
  for (int i = 1; i < count; i++) {
    discretise(model, birth->intervals[i], step);
    filter(model, step, channel, birth->positions[i], NAN);
  }
}

static inline void widen(const Model *model, const Channel *channel, Reading *reading) {
  double rho = correlation(model, &channel->fit), factor = 1 + model->correlation_widening * rho / (1 - rho);
  for (int i = 0; i < OUTPUTS; i++)
    for (int j = 0; j < OUTPUTS; j++) reading->covariance[i][j] *= factor;
  // A parabola through n samples over a time T knows the acceleration to a variance of 720 r / (n T⁴).
  double seen =
      channel->samples * square(square(channel->age) * model->birth_acceleration) / (720 * reading->noise_variance);
  double unseen = square(model->birth_acceleration / (1 + seen));
  reading->covariance[VELOCITY][VELOCITY] += unseen * square(channel->age / 2);
  reading->covariance[ACCELERATION][ACCELERATION] += unseen;
  reading->consistency = channel->fit.consistency;
}

static inline void take_sample(const Model *model, Step *step, Channel *channel, double interval, double position,
                               double hint, Reading *reading) {
  if (channel->samples < LAST_REVIEW) {
    channel->birth.intervals[(int)channel->samples] = interval;
    channel->birth.positions[(int)channel->samples] = position;
  }
  discretise(model, interval, step);
  Outcome outcome = filter(model, step, channel, position, hint);
  const Verdict *verdict = &outcome.verdict;
  int flags = OUTLIER * (verdict->lone && outcome.trust < 0.5) | JUMP * verdict->jumped;
  if (verdict->lost) {
    flags |= DIVERGED * (!verdict->jumped && channel->samples > LAST_REVIEW);
    start(model, channel, position, hint, channel->mean[VELOCITY] + verdict->slope, channel->habits);
  } else if ((channel->samples == FIRST_REVIEW || channel->samples == LAST_REVIEW) && !verdict->in_run) {
    review(model, step, channel);
  }
  describe(model, channel->kinds, channel->mean, reading);
  widen(model, channel, reading);
  flags |= TOO_FAST * miss_motion(model, interval, outcome.residual_variance, channel);
  for (int i = 0; i < OUTPUTS; i++) reading->covariance[i][i] += channel->doubt[i];
  reading->flags = flags | IGNORING * (channel->misses.ignored > 1);
}

static inline void forecast(const Model *model, Step *step, const Channel *channel, double horizon, Reading *reading) {
  Hypotheses kinds[MOST_KINDS];
  Lanes transition[MOVING][REGRESSORS];
  double mean[SIZE];
  memcpy(kinds, channel->kinds, model->kinds * sizeof(Hypotheses));
  discretise(model, horizon, step);
  mix(model, step, channel, kinds);
  drive(model, step, &channel->inputs, transition);
  for (int k = 0; k < model->kinds; k++)
    predict(model, step, transition, clarity(model, &channel->habits), k, &kinds[k]);
  blend(model, kinds, mean);
  describe(model, kinds, mean, reading);
  widen(model, channel, reading);
  // The doubt moves at constant acceleration, and white jerk joins it: estimators.base.extrapolate.
  double moves[OUTPUTS][OUTPUTS] = {{1, horizon, square(horizon) / 2}, {0, 1, horizon}, {0, 0, 1}};
  for (int i = 0; i < OUTPUTS; i++)
    for (int j = i; j < OUTPUTS; j++) {
      double added =
          model->coasting_jerk_density * horizon * moves[i][ACCELERATION] * moves[j][ACCELERATION] / (5 - i - j);
      for (int c = 0; c < OUTPUTS; c++) added += moves[i][c] * moves[j][c] * channel->doubt[c];
      reading->covariance[j][i] = reading->covariance[i][j] += added;
    }
  reading->flags = 0;
}
