foreach(name values families first_release random_arguments)
  add_executable(${name} ${name}.c)
  set_target_properties(${name} PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
  target_compile_options(${name} PRIVATE -Wall -Wextra -pedantic -Werror)
  target_link_libraries(${name} PRIVATE conftube Threads::Threads m)
  add_test(NAME ${name} COMMAND ${name})
endforeach()

# The shared library hides the core's own functions, so this test links the core itself.
add_executable(convergence convergence.cpp)
target_link_libraries(convergence PRIVATE conftube_core)
add_test(NAME convergence COMMAND convergence)
