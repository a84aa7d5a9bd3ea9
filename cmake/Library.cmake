# libftq, shared (ftq::ftq) and static (ftq::static), from one set of objects.
file(GLOB core_sources CONFIGURE_DEPENDS core/*/*.cc core/*/*/*.cc os/*.cc edge/*.c)
add_library(ftq_core OBJECT ${core_sources} dispatch/isa.cc dispatch/parallel.cc)
ftq_configure_internal(ftq_core)
ftq_unite_folders(ftq_core)
target_compile_definitions(ftq_core PRIVATE ${FTQ_BUILT_ISAS} FTQ_BUILDING FTQ_VERSION_STRING="${PROJECT_VERSION}")
target_include_directories(ftq_core SYSTEM PRIVATE ${FTQ_XXHASH_INCLUDE_DIR} ${FTQ_EIGEN_INCLUDE_DIR})
# Its macros would rename our functions in a merged file.
set_source_files_properties(os/windows.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# Unoptimised or sanitized, Eigen takes minutes to compile or to run.
set_source_files_properties(core/fit/eigen/decompose.cc PROPERTIES COMPILE_OPTIONS "${FTQ_GNU}-O2;-fno-sanitize=all")
# xxHash 0.8.1 does not compile with -Og.
set_source_files_properties(core/base/checksum.cc PROPERTIES COMPILE_OPTIONS ${FTQ_GNU}-O2)

# The threads are apart from the rest, since the SQLite extension does without them.
add_library(ftq_team OBJECT dispatch/team_openmp.cc dispatch/team_own.cc)
ftq_configure_internal(ftq_team)
target_compile_definitions(ftq_team PRIVATE $<$<BOOL:${FTQ_OWN_THREADS}>:FTQ_OWN_THREADS>)

# Named as plain libraries, so that a project in C can link the static library too.
set(FTQ_RUNTIME_LIBRARIES ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
list(FILTER FTQ_RUNTIME_LIBRARIES INCLUDE REGEX "^(stdc\\+\\+|c\\+\\+|m)$")
if(FTQ_OPENMP AND OpenMP_CXX_FOUND)
  target_link_libraries(ftq_team PRIVATE OpenMP::OpenMP_CXX)
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    list(PREPEND FTQ_RUNTIME_LIBRARIES gomp)
  else()
    list(PREPEND FTQ_RUNTIME_LIBRARIES ${OpenMP_CXX_LIBRARIES})
  endif()
endif()
if(CMAKE_CXX_FLAGS MATCHES sanitize)
  list(APPEND FTQ_SYSTEM_LIBRARIES hwy)  # sanitizers turn its assertions on
endif()
if(WIN32)
  list(APPEND FTQ_SYSTEM_LIBRARIES shell32 advapi32)
elseif(NOT ANDROID)  # whose C library holds the threads
  list(APPEND FTQ_SYSTEM_LIBRARIES pthread ${CMAKE_DL_LIBS})
endif()
list(APPEND FTQ_RUNTIME_LIBRARIES ${FTQ_SYSTEM_LIBRARIES})  # last, since a static OpenMP needs them too

add_library(ftq SHARED $<TARGET_OBJECTS:ftq_core> $<TARGET_OBJECTS:ftq_team> ${FTQ_KERNEL_OBJECTS})
add_library(ftq_static STATIC $<TARGET_OBJECTS:ftq_core> $<TARGET_OBJECTS:ftq_team> ${FTQ_KERNEL_OBJECTS})
add_library(ftq::ftq ALIAS ftq)
if(FTQ_ZIG_TARGET MATCHES musl)  # which Zig links statically
  set_target_properties(ftq PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
add_library(ftq::static ALIAS ftq_static)
foreach(library ftq ftq_static)
  target_include_directories(${library} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                               $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${library} PRIVATE ${FTQ_RUNTIME_LIBRARIES})
  # <ftq/ftq.hpp> needs C++20, but a project in C alone cannot be asked for that.
  target_compile_features(${library} INTERFACE $<$<BOOL:$<CXX_COMPILER_ID>>:cxx_std_20>)
endforeach()
set_target_properties(ftq PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
set_target_properties(ftq_static PROPERTIES EXPORT_NAME static)
if(NOT MSVC)  # where ftq.lib belongs to the DLL
  set_target_properties(ftq_static PROPERTIES OUTPUT_NAME ftq)
endif()
if(NOT APPLE AND NOT WIN32)
  # Hidden visibility alone would still export the standard library's templates.
  target_link_options(ftq PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)
  # Threads outlive a call, and would crash if dlclose took their code away.
  target_link_options(ftq PRIVATE LINKER:-z,nodelete)
endif()
