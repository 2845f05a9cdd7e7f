// Defines the function that WORK names, as job.h declares it.
#include "estimator.h"
#include "job.h"

int WORK(const Job *job) {
  Step step;
  step.interval = -1;
  int flags = 0;
  for (ptrdiff_t i = 0; i < job->count; i++) {
    Channel *channel = (Channel *)(job->state + (job->channels ? job->channels[i] : i) * channel_size(job->model));
    double interval = job->intervals[i * job->interval_stride];
    Reading *reading = &job->readings[i];
    if (job->positions)
      take_sample(job->model, &step, channel, interval, job->positions[i], job->variances ? job->variances[i] : NAN,
                  reading);
    else
      forecast(job->model, &step, channel, interval, reading);
    flags |= (int)reading->flags;
  }
  return flags;
}
