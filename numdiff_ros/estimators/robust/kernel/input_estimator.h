// Retrospective-cost estimation of the input; reference/input_estimator.py has the equations.
#pragma once

#include "imm.h"

// The columns of a and j in every motion mode's A, with the input in those that it drives.
static inline void driven_transition(const Model *model, const Step *step, const InputEstimator *inputs,
                                     Lanes transition[MOVING][REGRESSORS]) {
  double limit[REGRESSORS] = {model->largest_phase_squared / square(step->interval), 1 / step->interval};
  double applied[REGRESSORS];
  for (int c = 0; c < REGRESSORS; c++) applied[c] = clip(inputs->coefficients[c], -limit[c], limit[c]);
  for (int i = 0; i < MOVING; i++)
    for (int j = 0; j < REGRESSORS; j++) {
      double feedback = step->at.input_effect[0][i][j] * applied[0] + step->at.input_effect[1][i][j] * applied[1];
      transition[i][j] = step->at.transition[i][ACCELERATION + j] + model->driven * feedback;
    }
}

// Feeds Φ and d̂ into G_f, and gives the weights of the driven filters among themselves.
static inline void advance(const Model *model, const Step *step, Lanes transition[MOVING][REGRESSORS], Channel *channel,
                           Lanes weights[MOST_NOISE_MODES]) {
  Lanes sum = {0}, sums[REGRESSORS] = {0}, decay = {0};
  for (int k = 0; k < model->noise_mode_count; k++) {
    weights[k] = channel->filters[k].weight * model->driven;
    sum += weights[k];
  }
  double inverse = 1 / total(sum);
  for (int k = 0; k < model->noise_mode_count; k++) {
    weights[k] *= inverse;
    decay += weights[k] * step->bias_decay[k];
    for (int j = 0; j < REGRESSORS; j++) sums[j] += weights[k] * channel->filters[k].mean[ACCELERATION + j];
  }
  double regressor[REGRESSORS] = {total(sums[0]), total(sums[1])}, bias_decay = total(decay);
  int lane = model->driven_lane;
  for (int c = 0; c <= REGRESSORS; c++) {
    double *x = channel->inputs.response[c], acceleration = x[ACCELERATION], jerk = x[JERK];
    x[POSITION] += step->interval * x[VELOCITY];
    x[ACCELERATION] = x[JERK] = 0;
    x[BIAS] *= bias_decay;
    for (int i = 0; i < MOVING; i++) {
      x[i] += transition[i][0][lane] * acceleration + transition[i][1][lane] * jerk;
      for (int j = 0; j < REGRESSORS; j++) {
        double feedback = transition[i][j][lane] - step->at.transition[i][ACCELERATION + j][lane];
        x[i] += (c < REGRESSORS ? step->at.input_effect[c][i][j] : feedback) * regressor[j];
      }
    }
  }
}

static inline void learn_input(const Model *model, const Lanes weights[], const Innovation innovations[],
                               InputEstimator *inputs) {
  Lanes residual = {0}, variance = {0}, inlier_probability = {0}, gain[SIZE] = {0};
  for (int k = 0; k < model->noise_mode_count; k++) {
    residual += weights[k] * innovations[k].residual;
    variance += weights[k] * innovations[k].variance;
    inlier_probability += weights[k] * innovations[k].inlier_probability;
    for (int i = 0; i < SIZE; i++) gain[i] += weights[k] * innovations[k].gain[i];
  }
  double filtered[REGRESSORS + 1], cross[REGRESSORS];
  for (int c = 0; c <= REGRESSORS; c++) filtered[c] = inputs->response[c][POSITION] + inputs->response[c][BIAS];
  for (int i = 0; i < SIZE; i++) {
    double combined_gain = total(gain[i]);
    for (int c = 0; c <= REGRESSORS; c++) inputs->response[c][i] -= filtered[c] * combined_gain;
  }
  double retrospective = total(residual) + filtered[REGRESSORS];
  double residual_weight = model->residual_weight * total(inlier_probability);
  double denominator = total(variance);
  for (int c = 0; c < REGRESSORS; c++) {
    retrospective -= filtered[c] * inputs->coefficients[c];
    cross[c] = inputs->covariance[c][0] * filtered[0] + inputs->covariance[c][1] * filtered[1];
    denominator += residual_weight * cross[c] * filtered[c];
  }
  double rate = residual_weight / denominator;
  for (int c = 0; c < REGRESSORS; c++) {
    for (int j = 0; j < REGRESSORS; j++) inputs->covariance[c][j] -= rate * (cross[c] * cross[j]);
    double learned = inputs->coefficients[c] + rate * cross[c] * retrospective;
    inputs->coefficients[c] = clip(learned, -model->coefficient_limits[c], model->stable_coefficients[c]);
  }
}

static inline void forget_input(const Model *model, const Step *step, Channel *channel) {
  Lanes squared_bandwidths = {0};
  for (int k = 0; k < model->noise_mode_count; k++)
    squared_bandwidths += channel->filters[k].weight * model->squared_bandwidth;
  double prior[REGRESSORS] = {total(squared_bandwidths * model->squared_bandwidth), total(squared_bandwidths)};
  for (int c = 0; c < REGRESSORS; c++)
    for (int j = 0; j < REGRESSORS; j++) {
      double *entry = &channel->inputs.covariance[c][j];
      double target = c == j ? prior[c] * model->coefficient_variances[c] : 0;
      *entry += step->coefficient_fading * (target - *entry);
    }
}
