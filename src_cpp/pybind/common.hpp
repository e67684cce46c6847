// What the binding files share.
//
// The module conftube._core is private. Its functions take positional arguments only, and trust the
// package to have checked shapes and types. python/conftube/_core.pyi lists their signatures, and
// must be changed with them. An enumeration crosses as the integer value of its C++ enumerator.
//
// Long work runs without Python's global interpreter lock (the GIL), and must not touch a Python
// object meanwhile. So a binding first reads its arguments and makes its output arrays, and then
// hands plain pointers to the core.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube::bindings {

namespace py = pybind11;

// A contiguous row-major array of doubles. An argument of another type or layout is copied.
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

// The number of each row's cluster, or None if each row is a cluster of its own.
using ClusterCodes = std::optional<py::array_t<Count, py::array::c_style | py::array::forcecast>>;

// As a number of threads, this asks for the default.
constexpr int kDefaultThreads = 0;

// Calls work(run) without the GIL, and returns what it returns. The run takes the GIL back now and
// then to look for Ctrl-C, and to pass the share that is done to `progress`, unless that is None.
template <class Work>
auto without_gil(int threads, Work work, py::handle progress = py::none()) {
  Run run(threads, [progress](double done) {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!progress.is_none()) progress(done);
  });
  const py::gil_scoped_release no_gil;
  return work(run);
}

// Calls work(data, run) without the GIL, where `data` points to the numbers of `out`.
template <class Work>
void fill_array(Array& out, int threads, Work work) {
  double* data = out.mutable_data();
  without_gil(threads, [&](Run& run) { work(data, run); });
}

// Makes an array of this shape, and fills it in the same way.
template <class Work>
Array make_array(std::vector<py::ssize_t> shape, int threads, Work work) {
  Array out(std::move(shape));
  fill_array(out, threads, work);
  return out;
}

// A copy of the attribute of a Python object that has this name.
template <class Type>
Type attribute(py::handle owner, const char* name) {
  return owner.attr(name).cast<Type>();
}

// The codes as the core takes them, with null for None.
inline const Count* data_or_null(const ClusterCodes& codes) {
  return codes ? codes->data() : nullptr;
}

// Each of these adds the functions of one topic to the module, and has a file of that name.
void bind_search(py::module_& module);
void bind_kernels(py::module_& module);
void bind_critical(py::module_& module);
void bind_linear(py::module_& module);
void bind_study(py::module_& module);

}  // namespace conftube::bindings
