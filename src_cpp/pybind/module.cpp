#include "pybind/common.hpp"
#include "simd/kernels.hpp"
#include "support/errors.hpp"
#include "support/threads.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace conftube;
  using namespace conftube::bindings;
  module.doc() = "The compiled core. Private: its callers check shapes and types.";

  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(thrown);
    } catch (const InputError& error) {
      py::set_error(py::module_::import("conftube._errors").attr("InputError"), error.what());
    }
  });
  module.def("has_openmp", has_openmp);
  module.def("default_threads", default_threads);
  module.def("cpu_quota", cpu_quota);
  module.def("instruction_set", [] { return kernels().name; });
  module.def("instruction_sets", instruction_sets);
  module.def("use_instruction_set", use_instruction_set);

  bind_kernels(module);
  bind_search(module);
  bind_critical(module);
  bind_linear(module);
  bind_study(module);
}
