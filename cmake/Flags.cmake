include(CheckCXXCompilerFlag)

if(CMAKE_CXX_COMPILER_ID STREQUAL MSVC)
  message(FATAL_ERROR "MSVC's own compiler can use ftq but cannot build it. Use clang-cl, which Visual Studio "
                      "includes: pass -T ClangCL to cmake, or -G Ninja with CC and CXX set to clang-cl.")
endif()

# clang-cl takes GCC's options only after this prefix. Without it, it ignores -ffp-contract=off.
if(MSVC)
  set(FTQ_GNU /clang:)
  add_compile_options(/utf-8)
  add_compile_definitions(_CRT_SECURE_NO_WARNINGS _CRT_NONSTDC_NO_WARNINGS)
endif()
function(ftq_add_gnu_options target)
  list(TRANSFORM ARGN PREPEND "${FTQ_GNU}")
  target_compile_options(${target} PRIVATE ${ARGN})
endfunction()

if(EMSCRIPTEN)
  # A link at -O1 runs no Binaryen, whose version need then not match. The stack is that of a small thread.
  set(CMAKE_C_FLAGS_RELEASE "-O2 -DNDEBUG")
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
  add_compile_options(-fwasm-exceptions -msimd128)
  add_link_options(-O1 -fwasm-exceptions -sALLOW_MEMORY_GROWTH -sSTACK_SIZE=512KB)
endif()

if(NOT SKBUILD)
  add_compile_options(${FTQ_GNU}-Wall ${FTQ_GNU}-Wextra -Wshadow $<$<BOOL:${FTQ_WERROR}>:-Werror>)
endif()

if(CMAKE_CXX_COMPILER_ID MATCHES Clang)
  set(FTQ_NO_VECTORIZE -fno-vectorize -fno-slp-vectorize)
  if(NOT SKBUILD)
    add_compile_options(-Wthread-safety)
  endif()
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
    string(REPLACE ${PROJECT_SOURCE_DIR}/ "" folder "${folder}")
    string(MAKE_C_IDENTIFIER "${folder}" folder)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP "in_${folder}")
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${FTQ_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

# For the library's own objects. Contracting a × b + c into one instruction would round differently
# on different CPUs, and so would fast math that a parent project asks for.
function(ftq_configure_internal target)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
  ftq_add_gnu_options(${target} -fno-fast-math -ffp-contract=off -fno-math-errno)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden
                        CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
endfunction()
