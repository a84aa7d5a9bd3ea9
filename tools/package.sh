# Builds the source distribution, and from it a manylinux wheel, in build/dist. Sourced after
# tools/setup.sh.

build_package() {
  local machine=$(uname -m) work=$root/build/package
  use_zig
  rm -rf "$work" "$root/build/dist"
  # Zig links against the symbols of glibc 2.17, and brings its own C++ library.
  (cd "$root/build/zig-env" && python -m build --outdir "$work" "$root" \
    -C cmake.define.CMAKE_TOOLCHAIN_FILE="$root/cmake/zig.cmake" \
    -C cmake.define.FTQ_ZIG_TARGET="$machine-linux-gnu.2.17" -C cmake.define.FTQ_BUILD_CLI=ON)
  auditwheel repair --plat "manylinux_2_17_$machine" --only-plat --wheel-dir "$root/build/dist" "$work"/*.whl
  mv "$work"/*.tar.gz "$root/build/dist"
} >&2

# In a new environment, with nothing else on the path and so no compiler.
try_package() {
  local clean=$root/build/package/clean
  python3 -m venv "$clean"
  PATH=$clean/bin pip install -q --only-binary :all: "$root"/build/dist/*.whl faiss-cpu==1.16.1
  local example=$(sed -n '/^```python$/,/^```$/p' "$root/README.md" | grep -v '^```')
  local with_faiss="faiss.IndexFlatIP(768).search(x[:99].astype('f4'), 1)"
  (
    cd "$clean" && export PATH=$clean/bin
    python -c "import faiss"$'\n'"$example"$'\n'"$with_faiss"
    python -c "$example"$'\n'"import faiss; $with_faiss; index.add(x)"
    printf 'a,0.5,1.5\nb,1.5,2.5\n' > rows.csv
    ftq-convert rows.csv rows.npy
    ftq build rows.npy rows.ftq
  )
} >&2
