find_package(benchmark REQUIRED)
find_package(CLI11 2 REQUIRED)
find_package(nlohmann_json 3.10 REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(PkgConfig REQUIRED)
pkg_check_modules(OpenBLAS REQUIRED IMPORTED_TARGET openblas)

add_library(ftq_bench_support STATIC support/dense.cc support/synthetic.cc)
target_link_libraries(ftq_bench_support PUBLIC ftq::static ftq_io PkgConfig::OpenBLAS)
# The paper's dense baseline is a loop without vector instructions.
set_source_files_properties(support/dense.cc PROPERTIES COMPILE_OPTIONS "${FTQ_NO_VECTORIZE}")

add_executable(ftq-paper paper/main.cc paper/experiment.cc)
target_link_libraries(ftq-paper PRIVATE ftq_bench_support CLI11::CLI11 nlohmann_json::nlohmann_json)
set_source_files_properties(paper/main.cc PROPERTIES COMPILE_OPTIONS -O0)

file(GLOB micro_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} micro/*.cc)
add_executable(ftq-bench ${micro_sources})
target_link_libraries(ftq-bench PRIVATE ftq_bench_support ftq_kernel_cases CLI11::CLI11 benchmark::benchmark OpenMP::OpenMP_CXX)
target_include_directories(ftq-bench SYSTEM PRIVATE ${FTQ_HIGHWAY_INCLUDE_DIR})
target_compile_options(ftq-bench PRIVATE -O1)
ftq_unite_folders(ftq-bench)
set_source_files_properties(micro/main.cc PROPERTIES COMPILE_OPTIONS -O0)
set_source_files_properties(micro/engine_workloads.cc PROPERTIES COMPILE_OPTIONS -O2)
set_source_files_properties(micro/baselines.cc PROPERTIES COMPILE_OPTIONS "-O3;-march=native"
  COMPILE_DEFINITIONS "${FTQ_HIGHWAY_DEFINITIONS}")
