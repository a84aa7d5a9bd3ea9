# For other systems: the tests that depend on the system, with GoogleTest from Debian's sources.
if(FTQ_ZIG_TARGET OR WIN32)
  set(gtest /usr/src/googletest/googletest)
  add_library(gtest OBJECT ${gtest}/src/gtest-all.cc ${gtest}/src/gtest_main.cc)
  target_include_directories(gtest SYSTEM PUBLIC ${gtest}/include PRIVATE ${gtest})
  target_compile_options(gtest PRIVATE -O0 -w -fno-sanitize=undefined)  # which Zig turns on at -O0
  add_executable(ftq_tests cpp/same_bits_test.cc cpp/index_file_test.cc cpp/kv_cache_test.cc
                 cpp/open_index_test.cc)
  target_compile_options(ftq_tests PRIVATE -O1 -ffp-contract=off)
  ftq_unite_folders(ftq_tests)
  target_link_libraries(ftq_tests PRIVATE $<IF:$<BOOL:${WIN32}>,ftq::ftq,ftq::static> gtest)
  return()
endif()

find_package(GTest REQUIRED)

file(GLOB test_sources CONFIGURE_DEPENDS cpp/*.cc)
add_executable(ftq_tests ${test_sources} ${PROJECT_SOURCE_DIR}/os/cpu_quota.cc)
target_include_directories(ftq_tests PRIVATE ${PROJECT_SOURCE_DIR})
add_executable(ftq_allocation_tests EXCLUDE_FROM_ALL alloc/allocation_test.cc)
add_executable(ftq_crash_tests EXCLUDE_FROM_ALL crash/crash_test.cc)
ftq_unite_folders(ftq_tests)
foreach(program ftq_tests ftq_allocation_tests ftq_crash_tests)
  target_link_libraries(${program} PRIVATE ftq::ftq GTest::gtest_main)
  target_compile_options(${program} PRIVATE -O1 -ffp-contract=off)
endforeach()

add_executable(ftq_kernel_tests kernels/harness.cc)
target_link_libraries(ftq_kernel_tests PRIVATE ftq_kernel_cases)
target_compile_options(ftq_kernel_tests PRIVATE -O1 -ffp-contract=off)

set(programs ftq_tests ftq_kernel_tests)
# Emulators and sanitizers leave out the suite called Slow, and the programs that replace system calls.
if(CMAKE_CROSSCOMPILING OR CMAKE_CXX_FLAGS MATCHES sanitize)
  set(filter TEST_FILTER -Slow.*)
else()
  set_target_properties(ftq_allocation_tests ftq_crash_tests PROPERTIES EXCLUDE_FROM_ALL OFF)
  list(APPEND programs ftq_allocation_tests ftq_crash_tests)
endif()
include(GoogleTest)
foreach(program ${programs})
  gtest_discover_tests(${program} ${filter} NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60)
endforeach()

# tests/python/test_binaries.py looks at what each of these has linked.
foreach(library core static)
  add_executable(only_scoring_${library} consumer/only_scoring.c)
  target_link_libraries(only_scoring_${library} PRIVATE ftq::${library})
  add_test(NAME only_scoring_${library} COMMAND only_scoring_${library})
endforeach()

add_executable(own_ivf ${PROJECT_SOURCE_DIR}/examples/own_ivf.c)
target_link_libraries(own_ivf PRIVATE ftq::core)
set_target_properties(own_ivf PROPERTIES C_STANDARD 99)
add_test(NAME own_ivf COMMAND own_ivf)

if(FTQ_BUILD_BENCH)  # whose packages include hnswlib
  add_executable(hnswlib_search ${PROJECT_SOURCE_DIR}/examples/hnswlib_search.cc)
  target_link_libraries(hnswlib_search PRIVATE ftq::core)
  add_test(NAME hnswlib_search COMMAND hnswlib_search)
endif()

add_executable(decode_loop ${PROJECT_SOURCE_DIR}/examples/decode_loop.c)
target_link_libraries(decode_loop PRIVATE ftq::ftq)
set_target_properties(decode_loop PROPERTIES C_STANDARD 99 LINKER_LANGUAGE CXX)
add_test(NAME decode_loop COMMAND decode_loop)
set_tests_properties(decode_loop PROPERTIES PASS_REGULAR_EXPRESSION "256 tokens, log-sum-exp 5\\.6")

if(FTQ_BUILD_FUZZERS)
foreach(library ftq_core_objects ftq_index_objects ftq_kv_objects ftq_io)
    target_compile_options(${library} PRIVATE -fsanitize=fuzzer-no-link)
  endforeach()
  # Each replays its corpus as a test.
  function(ftq_add_fuzzer name source corpus)
    add_executable(fuzz_${name} fuzz/${source})
    target_include_directories(fuzz_${name} SYSTEM PRIVATE ${FTQ_XXHASH_INCLUDE_DIR})
    target_compile_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    target_link_libraries(fuzz_${name} PRIVATE ftq::static ftq_io -fsanitize=fuzzer)
    add_test(NAME fuzz_${name} COMMAND fuzz_${name} -seed=1 -runs=5000
             ${CMAKE_CURRENT_BINARY_DIR}/found_${name} ${CMAKE_CURRENT_SOURCE_DIR}/${corpus})
    file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/found_${name})
  endfunction()
  ftq_add_fuzzer(stored_bytes stored_bytes_fuzzer.cc golden)
  ftq_add_fuzzer(vector_file vector_file_fuzzer.cc fuzz/vector_files)
endif()
