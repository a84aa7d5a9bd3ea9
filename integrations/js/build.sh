# Builds the package for JavaScript. Sourced after tools/setup.sh.

WASM=$root/build/wasm

# Emscripten 4 comes from conda-forge unless it is on the path. Debian's Highway is too old for WebAssembly.
use_emscripten() {
  local environment=$root/build/emscripten-env
  copy_headers
  if ! command -v emcmake > /dev/null; then
    if [ ! -d "$environment/include/hwy" ]; then
      command -v micromamba > /dev/null || { echo "This needs Emscripten 4, or micromamba to install it." >&2; return 1; }
      micromamba create -qy -p "$environment" -c conda-forge emscripten=4.0.9 libhwy=1.4.0 >&2
    fi
    mkdir -p "$WASM/highway" && cp -rup "$environment/include/hwy" "$WASM/highway"
    export PATH=$PATH:$environment/bin CONDA_PREFIX=$environment
    highway=(-DFTQ_HIGHWAY_INCLUDE_DIR="$WASM/highway")
  fi
}

# build_wasm TARGET...
build_wasm() {
  local highway=() headers=$root/build/headers/include
  use_emscripten
  emcmake cmake -S "$root" -B "$WASM" -G Ninja -DFTQ_WERROR="${FTQ_WERROR:-OFF}" -DFTQ_BUILD_TESTS=ON "${highway[@]}" \
    -DFTQ_XXHASH_INCLUDE_DIR="$headers" -DFTQ_EIGEN_INCLUDE_DIR="$headers/eigen3" > /dev/null
  cmake --build "$WASM" --target "$@"
} >&2

# An npm package is the folder "package" in a compressed archive.
build_js() {
  build_wasm ftq_js
  mkdir -p "$root/build/dist"
  JS_PACKAGE=$root/build/dist/fast-turboquant-$(node -p "require('$WASM/package/package.json').version").tgz
  tar -czf "$JS_PACKAGE" -C "$WASM" --owner=0 --group=0 package
}

check_js_types() {
  install_packages node-typescript
  rm -rf "$WASM/types" && mkdir -p "$WASM/types"
  cp "$root"/integrations/js/index.d.ts "$root/tests/js/usage.ts" "$WASM/types"
  cp "$root/integrations/js/index.js" "$WASM/types/implementation.js"
  echo 'export default function createEngine(): Promise<Record<string, any>>;' > "$WASM/types/engine.d.mts"
  tsc --noEmit --strict --allowJs --checkJs --target es2022 --module es2022 --moduleResolution node \
    "$WASM"/types/{implementation.js,usage.ts}
}
