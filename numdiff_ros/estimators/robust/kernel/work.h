// Defines the function that WORK names, as job.h declares it.
#include "job.h"
#include "selection.h"

int WORK(const Job *job) {
  const Model *model = job->model;
  Step step, alternative_step;
  step.interval = alternative_step.interval = -1;
  int flags = 0;
  for (ptrdiff_t i = 0; i < job->count; i++) {
    Channel *channel = (Channel *)(job->state + (job->channels ? job->channels[i] : i) * row_size(model));
    double interval = job->intervals[i * job->interval_stride];
    Reading *reading = &job->readings[i];
    if (job->positions) {
      double position = job->positions[i], variance = job->variances ? job->variances[i] : NAN;
      take_sample(model, &step, channel, interval, position, variance, reading);
      if (model->alternative)
        take_sample_with_alternative(model, &alternative_step, channel, interval, position, reading);
    } else {
      forecast(model, &step, channel, interval, reading);
      if (model->alternative) forecast_with_alternative(model, &alternative_step, channel, interval, reading);
    }
    flags |= (int)reading->flags;
  }
  return flags;
}
