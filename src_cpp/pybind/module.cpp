// The module conftube._core: its errors, and what it can tell about the machine.
#include "pybind/common.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"
#include "support/threads.hpp"

namespace conftube::bindings {
namespace {

// Raises the core's InputError as the package's own class of that name. Any other exception passes
// on to the next translator.
void translate_input_error(std::exception_ptr thrown) {
  try {
    std::rethrow_exception(thrown);
  } catch (const InputError& error) {
    py::set_error(py::module_::import("conftube._errors").attr("InputError"), error.what());
  }
}

void bind_machine(py::module_& module) {
  module.def("has_openmp", has_openmp);
  module.def("default_threads", default_threads);
  module.def("cpu_quota", cpu_quota);
  module.def("instruction_set", [] { return kernels().name; });
  module.def("instruction_sets", instruction_sets);
  module.def("use_instruction_set", use_instruction_set);
}

}  // namespace
}  // namespace conftube::bindings

PYBIND11_MODULE(_core, module) {
  using namespace conftube::bindings;
  module.doc() = "The compiled core. Private: its callers check shapes and types.";
  py::register_local_exception_translator(translate_input_error);

  bind_machine(module);
  bind_kernels(module);
  bind_search(module);
  bind_critical(module);
  bind_linear(module);
  bind_study(module);
}
