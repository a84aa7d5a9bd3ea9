include(CheckCXXCompilerFlag)

if(NOT SKBUILD)
  add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${FTQ_WERROR}>:-Werror>)
endif()

if(CMAKE_CXX_COMPILER_ID MATCHES Clang)
  set(FTQ_NO_VECTORIZE -fno-vectorize -fno-slp-vectorize)
else()
  set(FTQ_NO_VECTORIZE -fno-tree-vectorize)
endif()

# For the library's own objects. Contracting a × b + c into one instruction would round differently
# on different CPUs, and so would fast math that a parent project asks for.
function(ftq_configure_internal target)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
  target_compile_options(${target} PRIVATE -fno-fast-math -ffp-contract=off -fno-math-errno)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON
                        CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
endfunction()
