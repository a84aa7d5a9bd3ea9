# Compiles the kernels once for each ISA, with that ISA's flags, into object libraries.
# Highway's own dispatch is not used: in 1.0 it cannot reach AVX-512 VNNI or NEON's dot product, it
# asks for AES on ARM, and it needs libhwy at run time. dispatch/isa.cc mirrors the flags below.

file(GLOB reference_sources CONFIGURE_DEPENDS kernels/*/*_reference.cc)
file(GLOB simd_sources CONFIGURE_DEPENDS kernels/*/*_simd.cc)
file(GLOB i8mm_sources CONFIGURE_DEPENDS kernels/*/*_i8mm.cc)
set(product_sources ${simd_sources})
list(FILTER product_sources INCLUDE REGEX "/(level_dots|narrow_values|project|single|graph)_simd")

# The last turns off Highway's dispatch on ARM, without which it would compile every operation for AES.
set(FTQ_HIGHWAY_DEFINITIONS HWY_COMPILE_ONLY_STATIC HWY_DISABLE_ATTR HWY_DISABLE_PCLMUL_AES
                            TOOLCHAIN_MISS_SYS_AUXV_H)
list(JOIN FTQ_HIGHWAY_DEFINITIONS "\n" definitions)
file(WRITE ${PROJECT_BINARY_DIR}/highway_definitions.txt "${definitions}\n")  # for the linter

if(NOT FTQ_ISAS)
  set(FTQ_ISAS all)
endif()
set(known_isas all scalar sse4 avx2 avxvnni avx512 avx512icl neon neondot neoni8mm wasm)
foreach(isa ${FTQ_ISAS})
  if(NOT isa IN_LIST known_isas)
    message(FATAL_ERROR "FTQ_ISAS has '${isa}', which is not one of ${known_isas}")
  endif()
endforeach()

# An ISA with a BASE extends that one. Its SOURCES have only the kernels that it changes.
function(ftq_add_isa isa)
  if(NOT (isa STREQUAL scalar OR isa IN_LIST FTQ_ISAS OR all IN_LIST FTQ_ISAS))
    return()
  endif()
  cmake_parse_arguments(PARSE_ARGV 1 arg "" BASE "SOURCES;FLAGS")
  if(arg_BASE AND NOT TARGET ftq_${arg_BASE})
    message(FATAL_ERROR "FTQ_ISAS has ${isa}, which needs ${arg_BASE} too")
  endif()
  if(FTQ_ZIG_TARGET)  # Zig takes -mtune for -march, and has its own names for ARM's versions
    list(FILTER arg_FLAGS EXCLUDE REGEX "^-mtune|armv8-a")
    list(TRANSFORM arg_FLAGS REPLACE "armv8.2-a" "generic+v8_2a")
  endif()
  add_library(ftq_${isa} OBJECT ${arg_SOURCES} dispatch/kernel_table.cc)
  ftq_configure_internal(ftq_${isa})
  target_compile_definitions(ftq_${isa} PRIVATE FTQ_TARGET=${isa} ${FTQ_HIGHWAY_DEFINITIONS}
                             $<$<BOOL:${arg_BASE}>:FTQ_BASE=${arg_BASE}>)
  target_include_directories(ftq_${isa} SYSTEM PRIVATE ${FTQ_HIGHWAY_INCLUDE_DIR})
  # Unoptimised kernels would be too slow to test, and would emit inline functions for ISAs to share.
  ftq_add_gnu_options(ftq_${isa} -O2 ${arg_FLAGS})
  if(NOT EMSCRIPTEN)  # which refuses it beside -fwasm-exceptions
    ftq_add_gnu_options(ftq_${isa} -fno-exceptions)
  endif()
  if(FTQ_UNITY AND NOT MSVC AND NOT isa STREQUAL scalar)
    target_precompile_headers(ftq_${isa} PRIVATE <hwy/highway.h>)
  endif()
  set(FTQ_KERNEL_OBJECTS ${FTQ_KERNEL_OBJECTS} $<TARGET_OBJECTS:ftq_${isa}> PARENT_SCOPE)
  string(TOUPPER FTQ_BUILT_${isa} built)
  set(FTQ_BUILT_ISAS ${FTQ_BUILT_ISAS} ${built} PARENT_SCOPE)
endfunction()

ftq_add_isa(scalar SOURCES ${reference_sources} FLAGS ${FTQ_NO_VECTORIZE})

# On a Mac, CMAKE_SYSTEM_PROCESSOR stays that of the machine that builds.
set(processor ${CMAKE_SYSTEM_PROCESSOR})
if(APPLE AND CMAKE_OSX_ARCHITECTURES)
  set(processor ${CMAKE_OSX_ARCHITECTURES})
endif()
if(processor MATCHES ";")
  message(FATAL_ERROR "ftq compiles its kernels with the flags of one processor at a time. Build it once for "
                      "each of CMAKE_OSX_ARCHITECTURES (${processor}), and join the libraries with lipo.")
endif()

if(EMSCRIPTEN)
  ftq_add_isa(wasm SOURCES ${simd_sources} FLAGS -msimd128)
elseif(processor MATCHES "^(x86_64h?|AMD64|amd64)$")
  set(avx2 -mavx2 -mfma -mf16c -mbmi -mbmi2)
  set(avx512 ${avx2} -mavx512f -mavx512vl -mavx512dq -mavx512bw -mavx512cd)
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
    # GCC 12 warns about its own intrinsics, and a precompiled header loses Highway's guard against it.
    list(APPEND avx512 -Wno-uninitialized -Wno-maybe-uninitialized)
  endif()
  # On Skylake's descendants a jump that touches a 32-byte boundary leaves the decoded cache.
  check_cxx_compiler_flag(-Wa,-mbranches-within-32B-boundaries FTQ_CAN_PAD_BRANCHES)
  if(FTQ_CAN_PAD_BRANCHES AND NOT MSVC)
    set(padding -Wa,-mbranches-within-32B-boundaries)
  endif()
  ftq_add_isa(sse4 SOURCES ${simd_sources} FLAGS -msse4.2 -mpopcnt ${padding})
  ftq_add_isa(avx2 SOURCES ${simd_sources} FLAGS ${avx2} ${padding} -mtune=skylake)
  check_cxx_compiler_flag(${FTQ_GNU}-mavxvnni FTQ_CAN_USE_AVXVNNI)
  if(FTQ_CAN_USE_AVXVNNI)
    ftq_add_isa(avxvnni BASE avx2 SOURCES ${product_sources} FLAGS ${avx2} -mavxvnni -mtune=skylake)
  endif()
  ftq_add_isa(avx512 SOURCES ${simd_sources} FLAGS ${avx512} ${padding} -mtune=skylake-avx512)
  set(icl -mavx512vpopcntdq -mavx512vnni -mavx512vbmi -mavx512bitalg -mtune=icelake-server)
  ftq_add_isa(avx512icl SOURCES ${simd_sources} FLAGS ${avx512} ${icl})
elseif(APPLE AND processor MATCHES "^(aarch64|arm64e?)$")
  ftq_add_isa(neondot SOURCES ${simd_sources})  # which every such Mac has
  ftq_add_isa(neoni8mm BASE neondot SOURCES ${i8mm_sources} FLAGS -march=armv8.2-a+dotprod+i8mm)
elseif(processor MATCHES "^(aarch64|arm64|ARM64)$")
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    set(unscheduled -fno-schedule-insns)  # That pass moves loads up until the long loops spill.
  endif()
  ftq_add_isa(neon SOURCES ${simd_sources} FLAGS -march=armv8-a ${unscheduled})
  ftq_add_isa(neondot SOURCES ${simd_sources} FLAGS -march=armv8.2-a+dotprod ${unscheduled})
  ftq_add_isa(neoni8mm BASE neondot SOURCES ${i8mm_sources} FLAGS -march=armv8.2-a+dotprod+i8mm ${unscheduled})
endif()
