# Functions that prepare a Debian or Ubuntu machine. Sourced by ./run and .ci/run, with `root` set.
# Everything they print goes to standard error, so that a benchmark's output can be piped.

export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}

LIBRARY_PACKAGES=(g++ cmake make ninja-build pkg-config libhwy-dev libxxhash-dev libeigen3-dev)
TOOL_PACKAGES=(libcli11-dev nlohmann-json3-dev libopenblas-dev libbenchmark-dev libgtest-dev libsqlite3-dev libhnswlib-dev)
PYTHON_PACKAGES=(python3-dev python3-venv)

as_root() {
  if [ "$(id -u)" = 0 ]; then
    "$@"
  elif command -v sudo > /dev/null; then
    sudo "$@"
  else
    echo "This needs root, and there is no sudo. Run as root, then try again: $*" >&2
    return 1
  fi
}

install_packages() {
  if ! command -v dpkg-query > /dev/null; then
    echo "Not a Debian system; assuming that you have installed the equivalents of: $*" >&2
    return
  fi
  local package missing=()
  for package in "$@"; do
    local installed=$(dpkg-query -W -f '${db:Status-Status}:${Architecture} ' "$package" 2> /dev/null)
    local architecture="($(dpkg --print-architecture)|all)"
    [[ $package == *:* ]] && architecture=${package#*:}
    [[ " $installed" =~ \ installed:$architecture ]] || missing+=("$package")
  done
  [ ${#missing[@]} = 0 ] && return
  as_root sh -c "apt-get update -q && DEBIAN_FRONTEND=noninteractive \
apt-get install -qy --no-install-recommends ${missing[*]}" >&2
}

install_arm_toolchain() {
  dpkg --print-foreign-architectures | grep -qx arm64 || as_root dpkg --add-architecture arm64
  install_packages qemu-user g++-aarch64-linux-gnu libgtest-dev:arm64 libgomp1:arm64 libstdc++6:arm64
}

install_chip_toolchains() {
  install_packages gcc-riscv64-unknown-elf gcc-arm-none-eabi qemu-system-misc qemu-system-arm
}

# The most common ISAs and this CPU's best, as a CMake list. Each of the others takes up to a minute to compile.
own_isas() {
  local feature
  for feature in avx512_bitalg:avx512icl avx512bw:avx512 avx_vnni:avxvnni avx2:avx2 i8mm:neoni8mm; do
    if grep -qsw "${feature%:*}" /proc/cpuinfo; then
      echo "avx2;neon;neondot;${feature#*:}"
      return
    fi
  done
  echo "avx2;neon;neondot;sse4"
}

# build PRESET [TARGET...]
build() {
  local preset=$1
  shift
  (cd "$root" && cmake --preset "$preset" > /dev/null && cmake --build --preset "$preset" ${1:+--target "$@"}) >&2
}

build_release() {
  install_packages "${LIBRARY_PACKAGES[@]}" "${TOOL_PACKAGES[@]}"
  # Older systems, such as Ubuntu 22.04, do without the SQLite extension.
  pkg-config --atleast-version 3.38 sqlite3 && export FTQ_SQLITE=ON
  FTQ_ISAS=${FTQ_ISAS:-$(own_isas)} build release "$@"
}

# activate NAME: the Python environment build/NAME.
activate() {
  local environment=$root/build/$1
  install_packages "${PYTHON_PACKAGES[@]}"
  [ -x "$environment/bin/pip" ] || python3 -m venv "$environment"
  export PATH=$environment/bin:$PATH
}

# use_environment NAME REQUIREMENTS: activates it, with a wheel of the release build in it.
use_environment() {
  build_release ftq_static ftq_cli
  [ -z "${FTQ_SQLITE:-}" ] || build_release ftq0
  activate "$1"
  pip install -q --no-compile -r "$root/$2" >&2
  install_wheel
}

install_wheel() {
  local wheel=("$root"/build/wheel/*.whl)
  local sources=("$root"/{python,pyproject.toml,build/release/{libftq.a,bin/ftq}} ${FTQ_SQLITE:+"$root"/build/release/ftq0.so})
  if [ ! -e "${wheel[0]}" ] || [ -n "$(find "${sources[@]}" -type f -newer "${wheel[0]}" -print -quit)" ]; then
    rm -rf "$root/build/wheel"
    pip wheel -q --no-deps -w "$root/build/wheel" "$root" \
      --config-settings cmake.define.FTQ_PREBUILT="$root/build/release" >&2
  fi
  pip install -q --no-deps --force-reinstall "$root"/build/wheel/*.whl >&2
}

# For cross-builds: the headers that ftq needs, apart from those of this system's C library.
copy_headers() {
  install_packages "${LIBRARY_PACKAGES[@]}" "${TOOL_PACKAGES[@]}"
  mkdir -p "$root"/build/headers/{include,share/cmake}
  cp -rup /usr/include/{hwy,xxhash.h,eigen3,CLI,nlohmann,sqlite3.h,sqlite3ext.h} "$root/build/headers/include"
  cp -rup /usr/share/cmake/{CLI11,nlohmann_json} "$root/build/headers/share/cmake"
}

install_windows_toolchain() {
  install_packages clang-22 lld-22 g++-mingw-w64-x86-64-posix wine wine64
  copy_headers
}

# Sets FTQ_ZIG and FTQ_HEADERS for cmake/zig.cmake.
use_zig() {
  copy_headers
  activate zig-env
  pip install -q ziglang==0.17.1 build==1.6.1 auditwheel==6.8.2 patchelf==0.19.3.0 wheel >&2
  export FTQ_ZIG=$(echo "$root"/build/zig-env/lib/python*/site-packages/ziglang/zig)
  export FTQ_HEADERS=$root/build/headers ZIG_GLOBAL_CACHE_DIR=$root/build/zig-cache
}

# cross_build NAME ZIG_TARGET [CMAKE_OPTION...], in build/NAME.
cross_build() {
  use_zig
  cmake -S "$root" -B "$root/build/$1" -G Ninja --toolchain "$root/cmake/zig.cmake" \
    -DFTQ_ZIG_TARGET="$2" -DFTQ_WERROR="${FTQ_WERROR:-OFF}" "${@:3}" > /dev/null
  cmake --build "$root/build/$1" >&2
}
