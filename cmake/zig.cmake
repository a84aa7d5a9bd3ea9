# A toolchain file for cross-compiling with Zig's Clang, from the ziglang package. FTQ_ZIG_TARGET is
# a target in Zig's words, such as aarch64-macos, and FTQ_ZIG the program.
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES FTQ_ZIG_TARGET)
set(zig $ENV{FTQ_ZIG})
set(CMAKE_C_COMPILER ${zig} cc -target ${FTQ_ZIG_TARGET})
set(CMAKE_CXX_COMPILER ${zig} c++ -target ${FTQ_ZIG_TARGET})
foreach(language C CXX)
  # Without -O2, CMake's trial programs would make Zig build a debugging copy of its libraries.
  set(CMAKE_${language}_FLAGS_INIT "-g0 -O2")
  set(CMAKE_${language}_ARCHIVE_CREATE "${zig} ar qcs <TARGET> <OBJECTS>")
  set(CMAKE_${language}_ARCHIVE_FINISH "")
endforeach()
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
set(CMAKE_DISABLE_PRECOMPILE_HEADERS ON)
set(FTQ_OWN_THREADS ON CACHE BOOL "Zig has no OpenMP")

if(FTQ_ZIG_TARGET MATCHES macos)
  set(CMAKE_SYSTEM_NAME Darwin)
  set(CMAKE_INSTALL_NAME_TOOL true)
elseif(FTQ_ZIG_TARGET MATCHES windows)
  set(CMAKE_SYSTEM_NAME Windows)
  set(CMAKE_RC_COMPILER true)  # We have no resources to compile.
elseif(NOT SKBUILD OR FTQ_PYTHON_INCLUDE_DIRS)  # A wheel for this machine is no cross-build.
  set(CMAKE_SYSTEM_NAME Linux)
endif()
string(REGEX MATCH "^[^-]+" CMAKE_SYSTEM_PROCESSOR ${FTQ_ZIG_TARGET})

# Only headers are taken from this system, and they must be apart from its C library's.
list(APPEND CMAKE_PREFIX_PATH $ENV{FTQ_HEADERS})
