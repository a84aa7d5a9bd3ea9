# The cases of the kernel harness, which the tests check and ftq-bench times. They call the kernels
# directly, which only the static library lets them do.
find_package(GTest REQUIRED)
file(GLOB case_sources CONFIGURE_DEPENDS *_cases.cc)
add_library(ftq_kernel_cases OBJECT ${case_sources})
ftq_unite_folders(ftq_kernel_cases)
target_include_directories(ftq_kernel_cases PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(ftq_kernel_cases PUBLIC ftq::static GTest::gtest)
target_compile_options(ftq_kernel_cases PRIVATE -O1 -ffp-contract=off)
