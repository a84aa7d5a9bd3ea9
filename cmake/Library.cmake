# The components ftq::core, ftq::index and ftq::kv are static libraries. libftq, shared (ftq::ftq) and static
# (ftq::static), is their union. All are made from one set of objects.
set(FTQ_COMPONENTS core)
file(GLOB core_sources CONFIGURE_DEPENDS core/*/*.cc core/*/*/*.cc os/*.cc edge/*.c dispatch/isa.cc dispatch/parallel.cc)
if(NOT FTQ_WITH_FIT)
  list(FILTER core_sources EXCLUDE REGEX "/core/(fit/|abi/fit_abi)")
endif()
foreach(component index kv)
  string(TOUPPER FTQ_WITH_${component} wanted)
  if(${wanted})
    list(APPEND FTQ_COMPONENTS ${component})
    file(GLOB ${component}_sources CONFIGURE_DEPENDS ${component}/*/*.cc)
  endif()
endforeach()
foreach(component ${FTQ_COMPONENTS})
  add_library(ftq_${component}_objects OBJECT ${${component}_sources})
  ftq_configure_internal(ftq_${component}_objects)
  ftq_unite_folders(ftq_${component}_objects)
  target_compile_definitions(ftq_${component}_objects PRIVATE FTQ_BUILDING)
  set(${component}_objects $<TARGET_OBJECTS:ftq_${component}_objects>)
endforeach()
target_compile_definitions(ftq_core_objects PRIVATE ${FTQ_BUILT_ISAS} FTQ_VERSION_STRING="${PROJECT_VERSION}")
target_include_directories(ftq_core_objects SYSTEM PRIVATE ${FTQ_XXHASH_INCLUDE_DIR} $<$<BOOL:${FTQ_WITH_FIT}>:${FTQ_EIGEN_INCLUDE_DIR}>)
# Only a program that fits a quantizer links the object that leads to Eigen.
set_source_files_properties(core/abi/fit_abi.cc PROPERTIES UNITY_GROUP in_core_fit)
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
elseif(NOT ANDROID AND NOT EMSCRIPTEN)  # whose C libraries hold the threads
  list(APPEND FTQ_SYSTEM_LIBRARIES pthread ${CMAKE_DL_LIBS})
endif()
list(APPEND FTQ_RUNTIME_LIBRARIES ${FTQ_SYSTEM_LIBRARIES})  # last, since a static OpenMP needs them too

list(APPEND core_objects $<TARGET_OBJECTS:ftq_team> ${FTQ_KERNEL_OBJECTS})
set(kind SHARED)
if(EMSCRIPTEN)
  set(kind STATIC)
endif()
add_library(ftq ${kind} ${core_objects} ${index_objects} ${kv_objects})
add_library(ftq_static STATIC ${core_objects} ${index_objects} ${kv_objects})
set(FTQ_LIBRARIES ftq ftq_static)
foreach(component ${FTQ_COMPONENTS})
  add_library(ftq_${component} STATIC ${${component}_objects})
  add_library(ftq::${component} ALIAS ftq_${component})
  set_target_properties(ftq_${component} PROPERTIES EXPORT_NAME ${component})
  if(NOT component STREQUAL core)
    target_link_libraries(ftq_${component} PUBLIC ftq_core)
  endif()
  list(APPEND FTQ_LIBRARIES ftq_${component})
endforeach()
add_library(ftq::ftq ALIAS ftq)
if(FTQ_ZIG_TARGET MATCHES musl OR EMSCRIPTEN)  # which link statically
  set_target_properties(ftq PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
add_library(ftq::static ALIAS ftq_static)
foreach(library ${FTQ_LIBRARIES})
  target_include_directories(${library} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                               $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${library} PRIVATE ${FTQ_RUNTIME_LIBRARIES})
  # <ftq/ftq.hpp> needs C++20, but a project in C alone cannot be asked for that.
  target_compile_features(${library} INTERFACE $<$<BOOL:$<CXX_COMPILER_ID>>:cxx_std_20>)
endforeach()
set_target_properties(ftq PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
set_target_properties(ftq_static PROPERTIES EXPORT_NAME static)
if(NOT MSVC AND NOT EMSCRIPTEN)  # where that name belongs to the shared library
  set_target_properties(ftq_static PROPERTIES OUTPUT_NAME ftq)
endif()
if(NOT APPLE AND NOT WIN32)
  # Hidden visibility alone would still export the standard library's templates.
  target_link_options(ftq PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)
  # Threads outlive a call, and would crash if dlclose took their code away.
  target_link_options(ftq PRIVATE LINKER:-z,nodelete)
endif()
