# The private module, the ufuncs, and the C library with its header, all inside the package.
find_package(pybind11 CONFIG REQUIRED)
file(GLOB binding_sources CONFIGURE_DEPENDS src_cpp/pybind/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${binding_sources})
target_link_libraries(_core PRIVATE conftube_core)
target_compile_options(_core PRIVATE -O1)  # only glue, and slow to compile
target_precompile_headers(_core PRIVATE src_cpp/pybind/common.hpp)

add_custom_command(
  OUTPUT ufuncs.c
  COMMAND Python::Interpreter -m cython -3 -I "${PROJECT_SOURCE_DIR}/python"
          "${PROJECT_SOURCE_DIR}/python/conftube/ufuncs.pyx" -o ufuncs.c
  DEPENDS python/conftube/ufuncs.pyx python/conftube/__init__.pxd VERBATIM)
python_add_library(ufuncs MODULE "${CMAKE_CURRENT_BINARY_DIR}/ufuncs.c" WITH_SOABI)
target_link_libraries(ufuncs PRIVATE conftube Python::NumPy)
target_compile_definitions(ufuncs PRIVATE NPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION)
set_target_properties(ufuncs PROPERTIES INSTALL_RPATH "$<IF:$<BOOL:${APPLE}>,@loader_path,$ORIGIN>/lib")

install(TARGETS _core ufuncs DESTINATION conftube)
install(TARGETS conftube LIBRARY DESTINATION conftube/lib ARCHIVE DESTINATION conftube/lib
        RUNTIME DESTINATION conftube)
install(FILES src_cpp/capi/conftube.h bindings/fortran/conftube.f90 DESTINATION conftube/include)
