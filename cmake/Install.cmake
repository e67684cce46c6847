# The C library alone, with a CMake package and a pkg-config file.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set_target_properties(conftube PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/conftube)

install(TARGETS conftube EXPORT conftube INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES src_cpp/capi/conftube.h bindings/fortran/conftube.f90 TYPE INCLUDE)
install(FILES LICENSE NOTICE TYPE DOC)
install(EXPORT conftube NAMESPACE conftube:: FILE conftubeConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(conftubeConfigVersion.cmake COMPATIBILITY AnyNewerVersion)

# Paths relative to the file itself, so that `cmake --install --prefix` can put it anywhere.
file(RELATIVE_PATH to_headers "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
configure_file(cmake/conftube.pc.in conftube.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/conftubeConfigVersion.cmake DESTINATION ${package_folder})
install(FILES ${PROJECT_BINARY_DIR}/conftube.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
