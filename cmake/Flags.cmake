include(CheckCXXCompilerFlag)

if(NOT SKBUILD)
  add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${FTQ_WERROR}>:-Werror>)
endif()

if(CMAKE_CXX_COMPILER_ID MATCHES Clang)
  set(FTQ_NO_VECTORIZE -fno-vectorize -fno-slp-vectorize)
  if(CMAKE_CXX_FLAGS MATCHES sanitize)
    add_compile_options(-Wno-pass-failed)  # the checks make some loops too long to unroll
  endif()
else()
  set(FTQ_NO_VECTORIZE -fno-tree-vectorize)
endif()

# Compiling each folder as one file parses the standard headers far fewer times.
function(ftq_unite_folders target)
  get_target_property(sources ${target} SOURCES)
  foreach(source ${sources})
    get_filename_component(folder ${source} DIRECTORY)
    get_filename_component(folder "${folder}" NAME)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP "in_${folder}")
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${FTQ_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

# For the library's own objects. Contracting a × b + c into one instruction would round differently
# on different CPUs, and so would fast math that a parent project asks for.
function(ftq_configure_internal target)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
  target_compile_options(${target} PRIVATE -fno-fast-math -ffp-contract=off -fno-math-errno)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden
                        CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
endfunction()
