cmake_minimum_required(VERSION 3.22)
project(consumer LANGUAGES C)
set(CMAKE_C_STANDARD 99)

find_package(ftq 0.1 REQUIRED)

add_executable(with_shared main.c)
target_link_libraries(with_shared PRIVATE ftq::ftq)

add_executable(with_static main.c)
target_link_libraries(with_static PRIVATE ftq::static)

if(TARGET ftq::sqlite)
  add_executable(with_sqlite sqlite.c)
  target_link_libraries(with_sqlite PRIVATE ftq::sqlite sqlite3)
endif()
