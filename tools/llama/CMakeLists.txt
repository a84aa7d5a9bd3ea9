# Release 0.3 documents `cmake -S tools/llama`. The back end itself is in integrations/llama.
cmake_minimum_required(VERSION 3.22)
project(ggml-ftq LANGUAGES CXX)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_subdirectory(../../integrations/llama backend)
