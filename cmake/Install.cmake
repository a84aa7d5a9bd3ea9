include(CMakePackageConfigHelpers)

install(TARGETS ${FTQ_LIBRARIES} EXPORT ftq)
install(DIRECTORY include/ftq TYPE INCLUDE)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/ftq)
install(EXPORT ftq NAMESPACE ftq:: FILE ftqConfig.cmake DESTINATION ${package_dir})
write_basic_package_version_file(ftqConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/ftqConfigVersion.cmake DESTINATION ${package_dir})

# Relative to the file itself, so that the installed tree can be moved.
file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(TRANSFORM FTQ_RUNTIME_LIBRARIES PREPEND -l REGEX "^[^/]" OUTPUT_VARIABLE pc_private)
list(JOIN pc_private " " pc_private)
configure_file(cmake/ftq.pc.in ftq.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/ftq.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
