# The WebAssembly module and the package around it, in ${PROJECT_BINARY_DIR}/package.
set(package ${PROJECT_BINARY_DIR}/package)
add_executable(ftq_js binding.cc)
target_link_libraries(ftq_js PRIVATE ftq::index)
set_target_properties(ftq_js PROPERTIES OUTPUT_NAME engine SUFFIX .mjs RUNTIME_OUTPUT_DIRECTORY ${package})
target_link_options(ftq_js PRIVATE --no-entry -sEXPORT_ES6 -sENVIRONMENT=web,worker,node -sFILESYSTEM=0
  -sMAXIMUM_MEMORY=4GB -sDYNAMIC_EXECUTION=0 -sASSERTIONS=0 -sEXPORTED_RUNTIME_METHODS=HEAPU8,UTF8ToString
  -sEXPORTED_FUNCTIONS=@${CMAKE_CURRENT_SOURCE_DIR}/exports.txt -Wl,--strip-all)
set_property(TARGET ftq_js PROPERTY LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.txt)

configure_file(package.json ${package}/package.json @ONLY)
foreach(file index.js index.d.ts ../../LICENSE ../../THIRD_PARTY_NOTICES.txt)
  configure_file(${file} ${package} COPYONLY)
endforeach()
