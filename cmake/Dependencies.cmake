# Highway, xxHash and Eigen are used as headers only. Each comes from a parent project that has fetched it,
# or from the system, or else from a pinned download. Setting FTQ_HIGHWAY_INCLUDE_DIR,
# FTQ_XXHASH_INCLUDE_DIR or FTQ_EIGEN_INCLUDE_DIR picks another copy.
include(FetchContent)
if(POLICY CMP0135)
  cmake_policy(SET CMP0135 NEW)
endif()

# Sets `version` from the three macros that match arg_MACROS, in one of arg_HEADERS in this folder.
function(ftq_read_version folder)
  set(version "of an unknown version" PARENT_SCOPE)
  foreach(file ${arg_HEADERS})
    if(EXISTS ${folder}/${file})
      file(STRINGS ${folder}/${file} lines REGEX "^#define ${arg_MACROS} ")
      if(lines MATCHES "^[^;]* ([0-9]+)[^;]*;[^;]* ([0-9]+)[^;]*;[^;]* ([0-9]+)")
        set(version ${CMAKE_MATCH_1}.${CMAKE_MATCH_2}.${CMAKE_MATCH_3} PARENT_SCOPE)
      endif()
    endif()
  endforeach()
endfunction()

# It looks for the first of HEADERS. A copy that it finds by itself must be recent enough to count.
function(ftq_find_headers name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "MACROS;OLDEST;URL;SHA256" "HEADERS")
  list(GET arg_HEADERS 0 header)
  string(TOUPPER FTQ_${name}_INCLUDE_DIR variable)
  set(folder ${${variable}})
  if(NOT folder)
    FetchContent_GetProperties(${name} SOURCE_DIR fetched)
    find_path(${variable} ${header} HINTS ${fetched} PATH_SUFFIXES ${name}3)
    ftq_read_version(${${variable}})
    if(version VERSION_GREATER_EQUAL arg_OLDEST)
      set(folder ${${variable}})
    else()
      set_property(CACHE ${variable} PROPERTY VALUE ${variable}-NOTFOUND)
    endif()
  endif()
  if(NOT folder)
    message(STATUS "No ${header} on this system, of version ${arg_OLDEST} or later: downloading ${arg_URL}")
    # Under a name of our own, since a parent's declaration of the same name would give way to ours.
    # A SOURCE_SUBDIR that does not exist keeps the download's own build out of ours.
    FetchContent_Declare(ftq_${name} URL ${arg_URL} URL_HASH SHA256=${arg_SHA256} SOURCE_SUBDIR headers-only)
    FetchContent_MakeAvailable(ftq_${name})
    set(folder ${ftq_${name}_SOURCE_DIR})
    set(${variable} ${folder} PARENT_SCOPE)
  endif()

  ftq_read_version(${folder})
  if(NOT version VERSION_GREATER_EQUAL arg_OLDEST)
    message(FATAL_ERROR "ftq needs ${name} ${arg_OLDEST} or later, but the one in ${folder} is ${version}. "
                        "Install a later one, or set ${variable} to the folder that holds its ${header}.")
  endif()
endfunction()

set(oldest_highway 1.0.3)
if(EMSCRIPTEN)  # for which older ones lack doubles and a shuffle of bytes
  set(oldest_highway 1.2.0)
endif()
ftq_find_headers(highway HEADERS hwy/highway.h hwy/base.h MACROS "HWY_(MAJOR|MINOR|PATCH)" OLDEST ${oldest_highway}
  URL https://github.com/google/highway/archive/refs/tags/1.2.0.tar.gz
  SHA256 7e0be78b8318e8bdbf6fa545d2ecb4c90f947df03f7aadc42c1967f019e63343)
ftq_find_headers(xxhash HEADERS xxhash.h MACROS "XXH_VERSION_(MAJOR|MINOR|RELEASE)" OLDEST 0.8.0
  URL https://github.com/Cyan4973/xxHash/archive/v0.8.0.tar.gz
  SHA256 7054c3ebd169c97b64a92d7b994ab63c70dd53a06974f1f630ab782c28db0f4f)
if(FTQ_WITH_FIT)
  ftq_find_headers(eigen HEADERS Eigen/Eigenvalues Eigen/src/Core/util/Macros.h Eigen/Version
    MACROS "EIGEN_(WORLD|MAJOR|MINOR)_VERSION" OLDEST 3.3.7
    URL https://gitlab.com/libeigen/eigen/-/archive/3.4.0/eigen-3.4.0.tar.gz
    SHA256 8586084f71f9bde545ee7fa6d00288b264a2b7ac3607b974e54d13e7162c1c72)
endif()

# The extension needs SQLite's headers alone. A wheel includes it whenever they are there.
# Apple's own leave out loadable extensions, so Homebrew's and MacPorts' come first.
if(APPLE)
  set(sqlite_hints /opt/homebrew/opt/sqlite/include /usr/local/opt/sqlite/include /opt/local/include)
endif()
find_path(FTQ_SQLITE_INCLUDE_DIR sqlite3ext.h HINTS ${sqlite_hints})
mark_as_advanced(FTQ_SQLITE_INCLUDE_DIR)
if(FTQ_SQLITE_INCLUDE_DIR)
  # The macro exists only from 3.38 on, and only where extensions can be loaded.
  file(WRITE ${PROJECT_BINARY_DIR}/has_sqlite.c "#include \"${FTQ_SQLITE_INCLUDE_DIR}/sqlite3ext.h\"
#ifndef sqlite3_vtab_in_first
#error
#endif
int main(void) { return 0; }\n")
  try_compile(FTQ_HAS_SQLITE ${PROJECT_BINARY_DIR} ${PROJECT_BINARY_DIR}/has_sqlite.c)
endif()
if(FTQ_BUILD_SQLITE AND NOT FTQ_HAS_SQLITE)
  message(FATAL_ERROR "The SQLite extension needs the headers of SQLite 3.38 or later, with loadable extensions, "
                      "which Apple's lack. Install them (libsqlite3-dev, or brew install sqlite), or set "
                      "FTQ_SQLITE_INCLUDE_DIR to the folder that holds their sqlite3ext.h.")
endif()

find_package(Threads REQUIRED)
if(FTQ_OWN_THREADS OR EMSCRIPTEN)
  set(FTQ_OPENMP OFF)
elseif(FTQ_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(NOT OpenMP_CXX_FOUND)
    message(STATUS "No OpenMP, as with Apple's Clang: batch calls will run on ftq's own threads")
    set(FTQ_OWN_THREADS ON)
  endif()
endif()
