# Builds the source distribution, and from it the wheels, in build/dist. Sourced after tools/setup.sh.
# Zig compiles them all. It links against the symbols of glibc 2.17, and brings its own C++ library.

PACKAGE=$root/build/package
DIST=$root/build/dist
TRY_WHEEL=$root/tests/wheel/try_wheel.py

# build_wheel ZIG_TARGET [CMAKE_DEFINITION...], into $PACKAGE/ZIG_TARGET.
build_wheel() {
  local definitions=(CMAKE_TOOLCHAIN_FILE="$root/cmake/zig.cmake" FTQ_ZIG_TARGET="$1" FTQ_BUILD_CLI=ON "${@:2}")
  rm -rf "${PACKAGE:?}/$1"
  pip wheel -q --no-deps -w "$PACKAGE/$1" "$DIST"/*.tar.gz "${definitions[@]/#/--config-settings=cmake.define.}"
}

# build_linux_wheel MACHINE [CMAKE_DEFINITION...]
build_linux_wheel() {
  local target=$1-linux-gnu.2.17
  build_wheel "$target" "${@:2}"
  wheel tags --remove --platform-tag "linux_$1" "$PACKAGE/$target"/*.whl
  auditwheel repair --plat auto --wheel-dir "$DIST" "$PACKAGE/$target"/*.whl
}

# install_for PLATFORM FOLDER: our wheel for another system, and what its trial needs. Wine 8 lacks
# functions that NumPy 2 calls.
install_for() {
  rm -rf "$2"
  pip install -q --no-compile --only-binary :all: --platform "$1" --platform manylinux_2_28_aarch64 --target "$2" \
    "$DIST"/*"$1"*.whl numpy==1.26.4 apsw
}

# It is tried in a new environment, with nothing else on the path and so no compiler.
package_native() {
  build_linux_wheel "$(uname -m)"
  local clean=$PACKAGE/clean
  python3 -m venv --clear "$clean"
  PATH=$clean/bin pip install -q --only-binary :all: "$DIST"/*"$(uname -m)".whl apsw faiss-cpu==1.16.1
  local ours="import ftq, numpy; x = numpy.ones((9999, 64), 'f4'); ftq.Quantizer(64).encode(x)"
  local theirs="import faiss, numpy; faiss.IndexFlatIP(64).search(numpy.ones((99, 64), 'f4'), 1)"
  (
    cd "$clean" && export PATH=$clean/bin
    python "$TRY_WHEEL" ftq
    python -c "$ours; $theirs; $ours"
    python -c "$theirs; $ours"
    printf 'a,0.5,1.5\nb,1.5,2.5\n' > rows.csv
    ftq-convert rows.csv rows.npy
  )
}

package_arm() {
  local work=$PACKAGE/arm python=python$(python -c 'import sysconfig; print(sysconfig.get_python_version())')
  install_arm_toolchain
  install_packages "lib$python-dev:arm64" "lib$python-stdlib:arm64"
  # The interpreter is only unpacked, since it cannot be installed beside this machine's.
  rm -rf "$work" && mkdir -p "$work"
  (cd "$work" && apt-get download -q "$python-minimal:arm64" && dpkg -x ./*.deb .)
  cp -r "/usr/include/$python" "$work/include"
  cp "/usr/include/aarch64-linux-gnu/$python/pyconfig.h" "$work/include"
  build_linux_wheel aarch64 FTQ_PYTHON_INCLUDE_DIRS="$work/include"
  install_for manylinux_2_17_aarch64 "$work/site"
  PYTHONHOME=/usr PYTHONPATH=$work/site qemu-aarch64 "$work/usr/bin/$python" "$TRY_WHEEL" qemu-aarch64 "$work/site/bin/ftq"
}

package_windows() (
  local work=$PACKAGE/windows
  if ! command -v micromamba > /dev/null; then
    echo "The wheel for Windows needs micromamba, to fetch a Python for Windows from conda-forge."
    return 1
  fi
  install_packages wine wine64
  [ -d "$work/python" ] || micromamba create -qy -p "$work/python" --platform win-64 -c conda-forge python=3.11
  build_wheel x86_64-windows-gnu FTQ_PYTHON_INCLUDE_DIRS="$work/python/include" FTQ_PYTHON_LIBRARY_DIR="$work/python/libs"
  wheel tags --remove --platform-tag win_amd64 "$PACKAGE"/x86_64-windows-gnu/*.whl
  mv "$PACKAGE"/x86_64-windows-gnu/*.whl "$DIST"
  install_for win_amd64 "$work/site"
  export WINEPREFIX=$root/build/wine WINEDEBUG=-all LC_ALL=C.UTF-8
  trap 'wineserver -k || true' EXIT
  PYTHONPATH=Z:$work/site wine "$work/python/python.exe" "$TRY_WHEEL" "Z:$work/site/bin/ftq.exe" < /dev/null 2>&1 | cat
)

# make_packages [native | arm | windows]...
make_packages() {
  local systems=("$@")
  [ $# -gt 0 ] || { [ "$(uname -m)" = x86_64 ] && systems=(native arm windows) || systems=(native); }
  for system in "${systems[@]}"; do
    [[ $system =~ ^(native|arm|windows)$ ]] || { echo "'$system' is not native, arm or windows"; return 2; }
  done
  use_zig
  rm -rf "$DIST"
  (cd "$root/build/zig-env" && python -m build --sdist --outdir "$DIST" "$root")
  for system in "${systems[@]}"; do "package_$system"; done
} >&2
