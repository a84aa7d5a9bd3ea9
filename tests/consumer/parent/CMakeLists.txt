# A project in C that builds ftq inside itself, and has a dependency of its own called highway.
cmake_minimum_required(VERSION 3.22)
project(parent LANGUAGES C)
set(CMAKE_UNITY_BUILD ON)

include(FetchContent)
FetchContent_Declare(ftq SOURCE_DIR ${FTQ_CHECKOUT})
FetchContent_MakeAvailable(ftq)

FetchContent_Declare(highway SOURCE_DIR ${CMAKE_CURRENT_BINARY_DIR}/their-highway)
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/their-highway/CMakeLists.txt "add_library(hwy INTERFACE)")
FetchContent_MakeAvailable(highway)
if(NOT TARGET hwy)
  message(FATAL_ERROR "ftq has taken the name highway")
endif()

foreach(library ftq static)
  add_executable(with_${library} ${FTQ_CHECKOUT}/examples/decode_loop.c)
  target_link_libraries(with_${library} PRIVATE ftq::${library} hwy)
endforeach()
