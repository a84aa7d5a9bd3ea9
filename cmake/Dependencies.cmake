# Highway and xxHash are used as headers only. Each comes from the system, or else from a pinned
# download. Setting FTQ_HIGHWAY_INCLUDE_DIR or FTQ_XXHASH_INCLUDE_DIR picks another copy.
include(FetchContent)
if(POLICY CMP0135)
  cmake_policy(SET CMP0135 NEW)
endif()

function(ftq_find_headers name header url sha256)
  string(TOUPPER FTQ_${name}_INCLUDE_DIR variable)
  find_path(${variable} ${header})
  if(NOT ${variable})
    message(STATUS "No ${header} on this system: downloading ${url}")
    # A SOURCE_SUBDIR that does not exist keeps the download's own build out of ours.
    FetchContent_Declare(${name} URL ${url} URL_HASH SHA256=${sha256} SOURCE_SUBDIR headers-only)
    FetchContent_MakeAvailable(${name})
    set(${variable} ${${name}_SOURCE_DIR} PARENT_SCOPE)
  endif()
endfunction()

ftq_find_headers(highway hwy/highway.h
  https://github.com/google/highway/archive/refs/tags/1.2.0.tar.gz
  7e0be78b8318e8bdbf6fa545d2ecb4c90f947df03f7aadc42c1967f019e63343)
ftq_find_headers(xxhash xxhash.h
  https://github.com/Cyan4973/xxHash/archive/v0.8.0.tar.gz
  7054c3ebd169c97b64a92d7b994ab63c70dd53a06974f1f630ab782c28db0f4f)

find_package(Threads REQUIRED)
if(FTQ_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(NOT OpenMP_CXX_FOUND)
    message(WARNING "No OpenMP: batch calls will run on one thread")
  endif()
endif()
