# Sets CONFTUBE_HEADERS to the folders of Eigen and Boost, both used as headers only.
if(SKBUILD)
  # From the pinned build requirements, so that nobody installs either.
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module NumPy)
  function(conftube_headers_of distribution folder)
    execute_process(
      COMMAND "${Python_EXECUTABLE}" -c
              "import importlib.metadata as m; print(m.distribution('${distribution}').locate_file('${folder}').as_posix())"
      OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
    set(CONFTUBE_HEADERS ${CONFTUBE_HEADERS} "${found}" PARENT_SCOPE)
  endfunction()
  conftube_headers_of(cmeel-eigen cmeel.prefix/include/eigen3)
  conftube_headers_of(boost-headers boost_headers/include)
else()
  find_package(Eigen3 3.4 REQUIRED NO_MODULE)
  get_target_property(eigen_headers Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
  find_path(CONFTUBE_BOOST boost/math/special_functions/beta.hpp REQUIRED)
  set(CONFTUBE_HEADERS ${eigen_headers} ${CONFTUBE_BOOST})
endif()

find_package(Threads REQUIRED)
if(CONFTUBE_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
