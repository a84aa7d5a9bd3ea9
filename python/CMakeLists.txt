find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

file(GLOB native_sources CONFIGURE_DEPENDS native/*.cc)
nanobind_add_module(_native NB_SUPPRESS_WARNINGS NOMINSIZE ${native_sources})
ftq_unite_folders(_native)
target_link_libraries(_native PRIVATE ftq::static)
if(NOT APPLE)
  # The module keeps its copy of the library to itself.
  target_link_options(_native PRIVATE LINKER:--exclude-libs,ALL)
endif()
set_target_properties(ftq PROPERTIES EXCLUDE_FROM_ALL ON)
install(TARGETS _native LIBRARY DESTINATION ftq)
