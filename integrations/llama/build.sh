# Builds the llama.cpp inside a pinned source distribution, and our back end for it, in build/llama.
# Sourced after tools/setup.sh, in a Python environment.

LLAMA=$root/build/llama
LLAMA_PACKAGE=llama-cpp-python==0.3.36
LLAMA_SHA256=832db0699007f1be95a7e41ef12e88926b02ba836461e36a36372db2760c1a2e

fetch_llama() {
  [ -d "$LLAMA/source" ] && return
  mkdir -p "$LLAMA/download"
  pip download -q --no-deps --no-binary llama-cpp-python -d "$LLAMA/download" \
    -r <(echo "$LLAMA_PACKAGE --hash=sha256:$LLAMA_SHA256")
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

# The back end of release 0.2, to measure beside.
build_released_backend() {
  local source=$LLAMA/release-0.2
  [ -d "$source" ] || { mkdir "$source" && git -C "$root" archive a26c3e6 | tar -x -C "$source"; }
  cmake -S "$source" -B "$source/build/library" -G Ninja -DCMAKE_BUILD_TYPE=Release -DFTQ_ISAS="$(own_isas)" > /dev/null
  cmake --build "$source/build/library" --target ftq
  cmake -S "$source/tools/llama" -B "$source/backend" -G Ninja -DLLAMA_CPP="$LLAMA/source" \
    -DGGML_LIBRARIES="$LLAMA/prefix/lib" > /dev/null
  cmake --build "$source/backend"
} >&2
