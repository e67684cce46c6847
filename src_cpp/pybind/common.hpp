#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube::bindings {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Codes = std::optional<py::array_t<Count, py::array::c_style | py::array::forcecast>>;

// Calls work(run) without the GIL. The run takes it back now and then to look for Ctrl-C, and to
// tell `progress`, unless that is None.
template <class Work>
auto released(int threads, Work work, py::handle progress = py::none()) {
  Run run(threads, [progress](double done) {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!progress.is_none()) progress(done);
  });
  const py::gil_scoped_release no_gil;
  return work(run);
}

// Calls work(data, run) without the GIL.
template <class Work>
void fill(Array& out, int threads, Work work) {
  double* data = out.mutable_data();
  released(threads, [&](Run& run) { work(data, run); });
}

// The same for a new array.
template <class Work>
Array filled(std::vector<py::ssize_t> shape, int threads, Work work) {
  Array out(std::move(shape));
  fill(out, threads, work);
  return out;
}

inline Matrix matrix(py::handle owner, const char* name) { return owner.attr(name).cast<Matrix>(); }
inline Vector vector(py::handle owner, const char* name) { return owner.attr(name).cast<Vector>(); }

void bind_search(py::module_& module);
void bind_kernels(py::module_& module);
void bind_critical(py::module_& module);
void bind_linear(py::module_& module);
void bind_study(py::module_& module);

}  // namespace conftube::bindings
