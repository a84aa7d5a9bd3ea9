# Functions that prepare a Debian or Ubuntu machine. Sourced by ./run and .ci/run, with `root` set.
# Everything they print goes to standard error, so that a benchmark's output can be piped.

export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}

LIBRARY_PACKAGES=(g++ cmake make ninja-build pkg-config libhwy-dev libxxhash-dev libeigen3-dev)
TOOL_PACKAGES=(libcli11-dev nlohmann-json3-dev libopenblas-dev libbenchmark-dev libgtest-dev)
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

# build PRESET [TARGET...]
build() {
  local preset=$1
  shift
  (cd "$root" && cmake --preset "$preset" > /dev/null && cmake --build --preset "$preset" ${1:+--target "$@"}) >&2
}

build_release() {
  install_packages "${LIBRARY_PACKAGES[@]}" "${TOOL_PACKAGES[@]}"
  build release "$@"
}

# use_environment NAME REQUIREMENTS: activates build/NAME, with a wheel of this checkout in it.
use_environment() {
  local environment=$root/build/$1
  install_packages "${LIBRARY_PACKAGES[@]}" "${PYTHON_PACKAGES[@]}"
  [ -x "$environment/bin/pip" ] || python3 -m venv "$environment"
  export PATH=$environment/bin:$PATH
  pip install -q -r "$root/$2" build >&2

  # Through the source distribution, which shows that it is complete.
  local wheel=("$root"/build/dist/*.whl)
  local sources=("$root"/{include,core,dispatch,kernels,edge,os,python,cmake,CMakeLists.txt,pyproject.toml})
  if [ ! -e "${wheel[0]}" ] || [ -n "$(find "${sources[@]}" -type f -newer "${wheel[0]}" -print -quit)" ]; then
    rm -rf "$root/build/dist"
    (cd "$environment" && python -m build --outdir "$root/build/dist" "$root") >&2
  fi
  pip install -q --no-deps --force-reinstall "$root"/build/dist/*.whl >&2
}
