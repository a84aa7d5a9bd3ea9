# The SQLite extension: ftq0 to load, and ftq::sqlite to link. SQLite derives the name of the entry
# point, sqlite3_ftq_init, from the letters of the file's name.
file(GLOB sqlite_sources CONFIGURE_DEPENDS *.cc)

# It runs on SQLite's thread alone, so it takes the team that has no threads, and needs no OpenMP.
add_library(ftq0 MODULE ${sqlite_sources} ${PROJECT_SOURCE_DIR}/dispatch/team_openmp.cc
            $<TARGET_OBJECTS:ftq_core_objects> $<TARGET_OBJECTS:ftq_index_objects> ${FTQ_KERNEL_OBJECTS})
set_target_properties(ftq0 PROPERTIES PREFIX "" SUFFIX ${CMAKE_SHARED_LIBRARY_SUFFIX}
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(ftq0 PRIVATE ${FTQ_SYSTEM_LIBRARIES})
if(NOT APPLE AND NOT WIN32)
  target_link_options(ftq0 PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                      LINKER:-z,nodelete $<$<CXX_COMPILER_ID:GNU>:-static-libstdc++ -static-libgcc>)
endif()

add_library(ftq_sqlite STATIC ${sqlite_sources})
add_library(ftq::sqlite ALIAS ftq_sqlite)
set_target_properties(ftq_sqlite PROPERTIES EXPORT_NAME sqlite ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_compile_definitions(ftq_sqlite PRIVATE SQLITE_CORE)
target_link_libraries(ftq_sqlite PUBLIC ftq::static)

foreach(target ftq0 ftq_sqlite)
  ftq_configure_internal(${target})
  ftq_unite_folders(${target})
  target_include_directories(${target} SYSTEM PRIVATE ${FTQ_SQLITE_INCLUDE_DIR})
endforeach()

if(FTQ_INSTALL)
  install(TARGETS ftq0 LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
  install(TARGETS ftq_sqlite EXPORT ftq)
endif()
