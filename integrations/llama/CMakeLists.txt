# libggml-ftq.so, a back end that llama.cpp loads. It is a project of its own, on ftq's public ABI.
cmake_minimum_required(VERSION 3.22)
project(ggml-ftq LANGUAGES CXX)

set(LLAMA_CPP "" CACHE PATH "A checkout of llama.cpp")
set(GGML_LIBRARIES ${LLAMA_CPP}/build/bin CACHE PATH "Where its build put libggml.so")
cmake_path(SET ftq_source NORMALIZE ${PROJECT_SOURCE_DIR}/../..)
set(FTQ_BUILD ${ftq_source}/build/library CACHE PATH "Where ftq's build put libftq.so")
find_library(GGML ggml HINTS ${GGML_LIBRARIES} NO_DEFAULT_PATH REQUIRED)
find_library(GGML_BASE ggml-base HINTS ${GGML_LIBRARIES} NO_DEFAULT_PATH REQUIRED)
find_library(FTQ ftq HINTS ${FTQ_BUILD} REQUIRED)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_UNITY_BUILD ON)
add_compile_options(-O2 -Wall -Wextra -Wshadow $<$<BOOL:${FTQ_WERROR}>:-Werror>)
include_directories(${ftq_source} ${ftq_source}/include)
include_directories(SYSTEM ${LLAMA_CPP}/ggml/include ${LLAMA_CPP}/ggml/src)
link_libraries(${GGML} ${GGML_BASE})

file(STRINGS ${LLAMA_CPP}/ggml/CMakeLists.txt lines REGEX "^set\\(GGML_VERSION_(MAJOR|MINOR|PATCH) ")
string(REGEX MATCHALL "[0-9]+" numbers "${lines}")
list(JOIN numbers . ggml_version)
add_compile_definitions(FTQ_GGML_VERSION="${ggml_version}")

add_library(ggml-ftq MODULE attention.cc backend.cc buffer.cc layer.cc settings.cc)
target_link_libraries(ggml-ftq PRIVATE ${FTQ})

find_package(GTest QUIET)
if(GTest_FOUND)
  add_executable(ggml_tests EXCLUDE_FROM_ALL ${ftq_source}/tests/llama/backend_test.cc)
  target_link_libraries(ggml_tests PRIVATE GTest::gtest_main)
  target_compile_options(ggml_tests PRIVATE -O1)
  set_target_properties(ggml_tests PROPERTIES ENABLE_EXPORTS ON)  # for its own ggml_version
endif()
