# Builds the programs whose instructions are counted, in build/counts. Sourced after tools/setup.sh,
# in a Python environment.

# build_counted ARCHITECTURE BUILD: it is linked statically, so that QEMU's trace names every function.
build_counted() {
  "$1-linux-gnu-g++" -std=c++20 -O2 -static -fopenmp -I"$root" -I"$root/include" "$root"/{bench/counts/own_calls.cc,tests/kernels/vnni_emulator.cc} \
    "$root/build/$2/libftq.a" -Wl,--no-warnings -o "$root/build/counts/own_calls_$1"
}

# FAISS comes as its own wheel for ARM. FFHT and NumKong are headers.
build_counted_peers() (
  cd "$root/build/counts"
  if [ ! -d faiss ]; then
    pip download -q --no-deps --no-binary fht-cpu,numkong $(grep -E '^(fht-cpu|numkong)=' "$root/bench/peers.txt")
    pip download -q --no-deps --only-binary :all: --platform manylinux_2_28_aarch64 $(grep ^faiss "$root/bench/peers.txt")
    for archive in *.tar.gz; do tar -xzf "$archive"; done
    python -m zipfile -e faiss*.whl .
  fi
  aarch64-linux-gnu-g++ -std=c++20 -O3 -w -I"$root" \
    -I fht_cpu-*/include -I numkong-*/include "$root/bench/counts/peer_calls.cc" faiss/libfaiss.so \
    -Wl,--allow-shlib-undefined,-rpath,"$PWD/faiss" -o peer_calls
)

build_counts() {
  mkdir -p "$root/build/counts"
  install_arm_toolchain
  install_packages zlib1g:arm64  # for FAISS
  build_release ftq_static
  build arm64 ftq_static
  build_counted x86_64 release
  build_counted aarch64 arm64
  build_counted_peers
} >&2
