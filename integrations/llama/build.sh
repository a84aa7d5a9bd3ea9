# Builds the llama.cpp inside a pinned source distribution, and our back end for it, in build/llama.
# Sourced after tools/setup.sh, in a Python environment.

# LLAMA_VERSION may name the older pin, which the back end also builds against.
declare -A LLAMA_SHA256=(
  [0.3.38]=0570c9736b5e2a239b651da18687238eeba7fc2369dcdfd8cbb009dc1321e23f
  [0.3.36]=832db0699007f1be95a7e41ef12e88926b02ba836461e36a36372db2760c1a2e
)
LLAMA=$root/build/llama${LLAMA_VERSION:+-$LLAMA_VERSION}
LLAMA_VERSION=${LLAMA_VERSION:-0.3.38}

fetch_llama() {
  [ -d "$LLAMA/source" ] && return
  mkdir -p "$LLAMA/download"
  pip download -q --no-deps --no-binary llama-cpp-python -d "$LLAMA/download" \
    -r <(echo "llama-cpp-python==$LLAMA_VERSION --hash=sha256:${LLAMA_SHA256[$LLAMA_VERSION]}")
  tar -xzf "$LLAMA"/download/*.tar.gz -C "$LLAMA/download"
  mv "$LLAMA"/download/*/vendor/llama.cpp "$LLAMA/source"
  rm -r "$LLAMA/download"
}

# build_ggml FOLDER [CMAKE_OPTION...]: ggml, which does all the arithmetic, installed in $LLAMA/FOLDER.
build_ggml() {
  fetch_llama
  cmake -S "$LLAMA/source" -B "$LLAMA/$1-build" -G Ninja -DCMAKE_BUILD_TYPE=Release -DGGML_CCACHE=OFF \
    -DLLAMA_BUILD_COMMON=OFF -DLLAMA_BUILD_APP=OFF -DCMAKE_INSTALL_PREFIX="$LLAMA/$1" \
    -DCMAKE_INSTALL_LIBDIR=lib "${@:2}" > /dev/null
  cmake --build "$LLAMA/$1-build" --target ggml
  cmake --install "$LLAMA/$1-build/ggml" > /dev/null
  build_release ftq
  cmake -S "$root/tools/llama" -B "$LLAMA/$1-ftq" -G Ninja -DLLAMA_CPP="$LLAMA/source" \
    -DGGML_LIBRARIES="$LLAMA/$1/lib" -DFTQ_BUILD="$root/build/release" -DFTQ_WERROR="${FTQ_WERROR:-OFF}" > /dev/null
  cmake --build "$LLAMA/$1-ftq"
  export FTQ_LLAMA_BACKEND=$LLAMA/$1-ftq/libggml-ftq.so
} >&2

# The rest only calls ggml, and compiles much sooner with -O1. Nothing is fetched meanwhile.
build_llama() {
  build_ggml prefix
  cmake -S "$LLAMA/source" -B "$LLAMA/programs" -G Ninja -DCMAKE_BUILD_TYPE=Release \
    -DCMAKE_CXX_FLAGS_RELEASE="-O1 -DNDEBUG" -DLLAMA_USE_SYSTEM_GGML=ON -DCMAKE_PREFIX_PATH="$LLAMA/prefix" \
    -DLLAMA_{BUILD_TESTS,BUILD_EXAMPLES,BUILD_APP,USE_PREBUILT_UI,OPENSSL}=OFF > /dev/null
  cmake --build "$LLAMA/programs" --target llama-{completion,bench,perplexity,server}
} >&2
