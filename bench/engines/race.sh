# The races for engines. hnswlib picks its instructions when it is compiled, so the programs are
# compiled here, for the ISA that FTQ_ISA names or else for this CPU.

# compile_race NAME [FLAGS...]
compile_race() {
  local march=native
  [ "${FTQ_ISA:-}" != avx2 ] || march=haswell
  g++ -std=c++20 -O3 -march=$march -fopenmp -I"$root" -I"$root/include" "$root/bench/engines/$1.cc" \
    "$root"/build/release/{bench/libftq_bench_support.a,tools/libftq_io.a,libftq.a} "${@:2}" -o "$root/build/release/bin/$1"
}

race_faiss() {
  local faiss
  faiss=$(python -c 'import faiss, os; print(os.path.dirname(faiss.__file__))')
  compile_race faiss_race "$faiss/libfaiss.so" -Wl,--allow-shlib-undefined,-rpath,"$faiss"
  [ "${FTQ_ISA:-}" != avx2 ] || export FAISS_SIMD_LEVEL=AVX2
  OMP_NUM_THREADS=1 "$root/build/release/bin/faiss_race"
}

# race_hnswlib FILE.npy ROWS
race_hnswlib() {
  compile_race hnswlib_race
  "$root/build/release/bin/hnswlib_race" "$@"
}
