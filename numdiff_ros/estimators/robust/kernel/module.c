// The default method's step and forecast as a Python extension. This file checks the arguments and picks the
// instructions; estimator.h does the work.
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "estimator.h"
#include "job.h"

enum { SCALAR_NOISE_PARAMETERS = offsetof(NoiseParameters, mode_probabilities) / sizeof(double), MOST_ARRAYS = 6 };

typedef struct {
  const char *name;
  int (*work)(const Job *);
} Variant;

static Variant variants[3];  // those that this processor can run, the widest last
static int variant_count;

static void find_variants(void) {
  variant_count = 0;
  variants[variant_count++] = (Variant){"portable", work_portably};
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return;
  variants[variant_count++] = (Variant){"AVX2", work_with_avx2};
  if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq"))
    variants[variant_count++] = (Variant){"AVX-512", work_with_avx512};
#endif
}

// The buffers that one call has borrowed. After the first refusal, `borrow` does nothing more.
typedef struct {
  Py_buffer views[MOST_ARRAYS];
  int count;
  bool failed;
} Buffers;

enum { ANY = -1, VECTOR = 0 };
typedef enum { DOUBLES, WRITABLE_DOUBLES, INDICES } Content;

// A contiguous array of (*rows,) or (*rows, columns). It sets *rows where that is ANY.
static void *borrow(Buffers *buffers, PyObject *array, const char *name, Content content, Py_ssize_t *rows,
                    Py_ssize_t columns) {
  if (buffers->failed) return NULL;
  Py_buffer *view = &buffers->views[buffers->count];
  buffers->failed = true;
  int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (content == WRITABLE_DOUBLES ? PyBUF_WRITABLE : 0);
  if (PyObject_GetBuffer(array, view, flags) < 0) return NULL;
  buffers->count++;
  if (view->itemsize != 8 || (uintptr_t)view->buf % 8 || strlen(view->format) != 1 ||
      !strchr(content == INDICES ? "lq" : "d", view->format[0]))
    return PyErr_Format(PyExc_TypeError, "%s must hold %s", name, content == INDICES ? "int64" : "float64");
  if (view->ndim != (columns ? 2 : 1) || (*rows != ANY && view->shape[0] != *rows) ||
      (columns && view->shape[1] != columns))
    return PyErr_Format(PyExc_ValueError, "%s has the wrong shape", name);
  *rows = view->shape[0];
  buffers->failed = false;
  return view->buf;
}

static void refuse(Buffers *buffers, const char *reason) {
  if (!buffers->failed) PyErr_SetString(PyExc_ValueError, reason);
  buffers->failed = true;
}

// Releases the buffers, and returns whether all went well.
static bool release(Buffers *buffers) {
  while (buffers->count) PyBuffer_Release(&buffers->views[--buffers->count]);
  return !buffers->failed;
}

typedef struct {
  PyObject_HEAD
  Model model;
  Variant variant;
  PyObject *alternative;  // the Kernel that owns `model.alternative`, or NULL
} Kernel;

// Copies the array `name` of the dictionary to `target`, or to new memory if that is NULL. Returns NULL on failure.
static void *read_constant(PyObject *constants, const char *name, void *target, Py_ssize_t *rows, Py_ssize_t columns) {
  if (PyErr_Occurred()) return NULL;
  PyObject *array = PyDict_GetItemString(constants, name);
  if (!array) return PyErr_Format(PyExc_KeyError, "the constant %s is missing", name);
  Buffers buffers = {.count = 0};
  const void *source = borrow(&buffers, array, name, DOUBLES, rows, columns);
  if (!buffers.failed && !target && !(target = PyMem_Malloc(buffers.views[0].len))) buffers.failed = !PyErr_NoMemory();
  if (!buffers.failed) memcpy(target, source, buffers.views[0].len);
  return release(&buffers) ? target : NULL;
}

static void free_kernel(Kernel *self) {
  PyMem_Free(self->model.intervals);
  PyMem_Free(self->model.knots);
  Py_XDECREF(self->alternative);
  Py_TYPE(self)->tp_free(self);
}

static PyObject *new_kernel(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords)) {
  PyObject *constants, *alternative = NULL;
  int noise_mode_count, estimates_input, variant;
  if (!PyArg_ParseTuple(arguments, "O!ipi|O!", &PyDict_Type, &constants, &noise_mode_count, &estimates_input, &variant,
                        type, &alternative))
    return NULL;
  if (alternative && ((Kernel *)alternative)->alternative)
    return PyErr_Format(PyExc_ValueError, "an alternative may have none of its own");
  if (noise_mode_count < 1 || noise_mode_count > MOST_NOISE_MODES)
    return PyErr_Format(PyExc_ValueError, "there may be 1 to %d noise modes", MOST_NOISE_MODES);
  if (variant < 0 || variant >= variant_count) return PyErr_Format(PyExc_ValueError, "there is no variant %d", variant);
  Kernel *self = (Kernel *)type->tp_alloc(type, 0);
  if (!self) return NULL;
  Model *model = &self->model;
  Py_ssize_t one = 1, motion_modes = MOTION_MODES, noise_modes = noise_mode_count, regressors = REGRESSORS, knots = ANY;
#define READ_NUMBER(name) read_constant(constants, #name, &model->name, &one, VECTOR);
#define READ_LANES(name) read_constant(constants, #name, &model->name, &motion_modes, VECTOR);
#define READ_PER_NOISE_MODE(name) read_constant(constants, #name, &model->name, &noise_modes, VECTOR);
#define READ_PAIR(name) read_constant(constants, #name, &model->name, &regressors, VECTOR);
  NUMBERS(READ_NUMBER)
  BY_MOTION_MODE(READ_LANES)
  BY_NOISE_MODE(READ_PER_NOISE_MODE)
  BY_REGRESSOR(READ_PAIR);
  model->intervals = read_constant(constants, "intervals", NULL, &knots, VECTOR);
  model->knots = read_constant(constants, "knots", NULL, &knots, sizeof(Knot) / sizeof(double));
  if (!PyErr_Occurred() && knots < 2) PyErr_SetString(PyExc_ValueError, "the table needs two intervals");
  if (PyErr_Occurred()) {
    Py_DECREF(self);
    return NULL;
  }
  model->noise_mode_count = noise_mode_count;
  model->knot_count = (int)knots;
  model->estimates_input = estimates_input;
  while (model->driven_lane < MOTION_MODES - 1 && !model->driven[model->driven_lane]) model->driven_lane++;
  self->variant = variants[variant];
  if (alternative) {
    self->alternative = Py_NewRef(alternative);
    model->alternative = &((Kernel *)alternative)->model;
  }
  return (PyObject *)self;
}

static bool has_arguments(Py_ssize_t given, Py_ssize_t wanted) {
  return given == wanted || PyErr_Format(PyExc_TypeError, "%zd arguments are needed", wanted);
}

// The columns that one bank has in a noise prior.
static Py_ssize_t prior_width(const Model *model) {
  return model ? SCALAR_NOISE_PARAMETERS + model->noise_mode_count : 0;
}

static NoiseParameters read_prior(const Model *model, const double *prior) {
  NoiseParameters sensor = {0};
  memcpy(&sensor, prior, prior_width(model) * sizeof(double));
  return sensor;
}

static PyObject *kernel_start(Kernel *self, PyObject *const *arguments, Py_ssize_t argument_count) {
  if (!has_arguments(argument_count, 5)) return NULL;
  const Model *model = &self->model;
  Buffers buffers = {.count = 0};
  Py_ssize_t count = ANY, width = prior_width(model) + prior_width(model->alternative);
  char *state = borrow(&buffers, arguments[0], "state", WRITABLE_DOUBLES, &count, row_size(model) / sizeof(double));
  const double *positions = borrow(&buffers, arguments[1], "positions", DOUBLES, &count, VECTOR);
  const double *variances = borrow(&buffers, arguments[2], "variances", DOUBLES, &count, VECTOR);
  const double *velocities = borrow(&buffers, arguments[3], "velocities", DOUBLES, &count, VECTOR);
  const double *prior = borrow(&buffers, arguments[4], "prior", DOUBLES, &count, width);
  for (Py_ssize_t i = 0; i < count && !buffers.failed; i++) {
    Channel *first = (Channel *)(state + i * row_size(model));
    start_channel(model, first, positions[i], variances[i], velocities[i], read_prior(model, prior + i * width));
    if (!model->alternative) continue;
    Alternative *alternative = alternative_of(model, first);
    alternative->evidence = 0;
    start_channel(model->alternative, (Channel *)alternative->channel, positions[i], NAN, velocities[i],
                  read_prior(model->alternative, prior + i * width + prior_width(model)));
  }
  return release(&buffers) ? Py_NewRef(Py_None) : NULL;
}

static bool has_started(const Model *model, Channel *channel) {
  if (!(channel->samples >= 1)) return false;
  return !model->alternative || has_started(model->alternative, (Channel *)alternative_of(model, channel)->channel);
}

// It holds the GIL throughout, and writes only to `state` and `readings`.
static PyObject *kernel_run(Kernel *self, PyObject *const *arguments, Py_ssize_t argument_count) {
  if (!has_arguments(argument_count, 6)) return NULL;
  Buffers buffers;
  buffers.count = buffers.failed = 0;
  Job job = {.model = &self->model, .count = ANY};
  Py_ssize_t stored = ANY, size = row_size(job.model);
  double interval;
  job.readings =
      borrow(&buffers, arguments[5], "readings", WRITABLE_DOUBLES, &job.count, sizeof(Reading) / sizeof(double));
  bool is_whole = arguments[1] == Py_None;
  job.state =
      borrow(&buffers, arguments[0], "state", WRITABLE_DOUBLES, is_whole ? &job.count : &stored, size / sizeof(double));
  if (!is_whole) job.channels = borrow(&buffers, arguments[1], "channels", INDICES, &job.count, VECTOR);
  if (PyFloat_Check(arguments[2])) {
    interval = PyFloat_AS_DOUBLE(arguments[2]);
    job.intervals = &interval;
  } else {
    job.intervals = borrow(&buffers, arguments[2], "intervals", DOUBLES, &job.count, VECTOR);
    job.interval_stride = 1;
  }
  if (arguments[3] != Py_None) job.positions = borrow(&buffers, arguments[3], "positions", DOUBLES, &job.count, VECTOR);
  if (arguments[4] != Py_None) job.variances = borrow(&buffers, arguments[4], "variances", DOUBLES, &job.count, VECTOR);
  for (Py_ssize_t i = 0; i < job.count && !buffers.failed; i++) {
    int64_t index = is_whole ? i : job.channels[i];
    if (!is_whole && (index < 0 || index >= stored))
      refuse(&buffers, "a channel is out of range");
    else if (!has_started(job.model, (Channel *)(job.state + index * size)))
      refuse(&buffers, "a channel has not been started");
    if (!(job.intervals[i * job.interval_stride] >= 0)) refuse(&buffers, "an interval is negative or NaN");
  }
  int flags = buffers.failed ? 0 : self->variant.work(&job);
  return release(&buffers) ? PyLong_FromLong(flags) : NULL;
}

static PyObject *kernel_bank_width(Kernel *self, PyObject *Py_UNUSED(arguments)) {
  return PyLong_FromSize_t(bank_size(&self->model) / sizeof(double));
}

static PyObject *kernel_width(Kernel *self, PyObject *Py_UNUSED(arguments)) {
  return PyLong_FromSize_t(row_size(&self->model) / sizeof(double));
}

static PyMethodDef kernel_methods[] = {
    {"width", (PyCFunction)kernel_width, METH_NOARGS, "The doubles in one channel's state."},
    {"bank_width", (PyCFunction)kernel_bank_width, METH_NOARGS, "How many of them come before any alternative's."},
    {"start", (PyCFunction)(void (*)(void))kernel_start, METH_FASTCALL,
     "start(state, positions, variances, velocities, prior)"},
    {"run", (PyCFunction)(void (*)(void))kernel_run, METH_FASTCALL,
     "run(state, channels, intervals, positions, variances, readings) -> flags. With no positions, it forecasts."},
    {0},
};

static PyTypeObject kernel_type = {
    .ob_base = PyVarObject_HEAD_INIT(NULL, 0).tp_name = "_kernel.Kernel",
    .tp_doc = "Kernel(constants, noise_mode_count, estimates_input, variant[, alternative])",
    .tp_basicsize = sizeof(Kernel),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = new_kernel,
    .tp_dealloc = (destructor)free_kernel,
    .tp_methods = kernel_methods,
};

static PyModuleDef definition = {.m_base = PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_size = -1};

PyMODINIT_FUNC PyInit__kernel(void) {
  find_variants();
  PyObject *module = PyModule_Create(&definition);
  PyObject *names = Py_BuildValue("[zzz]", variants[0].name, variants[1].name, variants[2].name);
  if (!module || !names || PyList_SetSlice(names, variant_count, 3, NULL) < 0 ||
      PyModule_AddObjectRef(module, "VARIANTS", names) < 0 || PyModule_AddType(module, &kernel_type) < 0 ||
      PyModule_AddIntConstant(module, "FIRST_NOISE_PARAMETER", offsetof(Channel, sensor) / sizeof(double)) < 0)
    Py_CLEAR(module);
  Py_XDECREF(names);
  return module;
}
