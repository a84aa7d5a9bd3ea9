# libggml-ftq.so, a back end that llama.cpp loads. FTQ_LLAMA_CPP is a checkout, and FTQ_GGML_LIBRARIES the
# folder where its build put libggml.so.
find_library(GGML ggml HINTS ${FTQ_GGML_LIBRARIES} ${FTQ_LLAMA_CPP}/build/bin NO_DEFAULT_PATH REQUIRED)
find_library(GGML_BASE ggml-base HINTS ${FTQ_GGML_LIBRARIES} ${FTQ_LLAMA_CPP}/build/bin NO_DEFAULT_PATH REQUIRED)

add_library(ftq_ggml INTERFACE)
target_include_directories(ftq_ggml SYSTEM INTERFACE ${FTQ_LLAMA_CPP}/ggml/include ${FTQ_LLAMA_CPP}/ggml/src)
target_link_libraries(ftq_ggml INTERFACE ${GGML} ${GGML_BASE})

add_library(ggml-ftq MODULE backend.cc buffer.cc layer.cc)
ftq_unite_folders(ggml-ftq)
target_include_directories(ggml-ftq PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(ggml-ftq PRIVATE ftq::ftq ftq_ggml)
set_target_properties(ggml-ftq PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
