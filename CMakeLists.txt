cmake_minimum_required(VERSION 3.20)
file(STRINGS pyproject.toml version_line REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(gravcore VERSION ${version} LANGUAGES CXX)

option(GRAVCORE_PYTHON "Build the Python module" OFF)
option(GRAVCORE_OPENMP "Run on several threads where OpenMP is found" ON)
option(GRAVCORE_WERROR "Treat warnings as errors" OFF)
option(GRAVCORE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(GRAVCORE_CHECK "Build check_kernels, which needs no Python" OFF)

if(MSVC)
  message(FATAL_ERROR "The kernels use the vector types of GCC and Clang. "
    "On Windows, install MinGW-w64, and set CXX=g++ and CMAKE_GENERATOR=Ninja.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${GRAVCORE_WERROR}>:-Werror>)
include_directories(cpp cpp/include)
if(WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  # GCC aligns the stack of Windows to 16 bytes only, yet spills wider vectors with aligned moves.
  add_compile_options(-Wa,-muse-unaligned-vector-move)
endif()
if(GRAVCORE_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -O1 -g1)
  add_link_options(-fsanitize=address,undefined)
  # With every formula inlined and every access checked, one file would compile for minutes.
  add_compile_definitions(always_inline=unused)
endif()

add_library(gravcore STATIC cpp/runtime/isa.cpp cpp/runtime/tasks.cpp)
add_library(gravcore::gravcore ALIAS gravcore)
target_compile_features(gravcore PUBLIC cxx_std_17)
target_include_directories(gravcore INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp> $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
if(WIN32)
  # Clang's own run-time library holds the test of the processor's features.
  target_link_options(gravcore INTERFACE $<$<CXX_COMPILER_ID:Clang>:--rtlib=compiler-rt>)
endif()

if(MINGW AND GRAVCORE_PYTHON)
  # Python looks for no DLL on PATH, so the module holds MinGW's run-time libraries, OpenMP's too.
  add_link_options(-static)
  list(REMOVE_ITEM CMAKE_FIND_LIBRARY_SUFFIXES .dll.a)
endif()

if(GRAVCORE_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(GRAVCORE_OPENMP AND OpenMP_CXX_FOUND)
  set(GRAVCORE_HAS_OPENMP ON)
  target_link_libraries(gravcore PRIVATE OpenMP::OpenMP_CXX)
else()
  set(GRAVCORE_HAS_OPENMP OFF)
  message(WARNING "gravcore is built without OpenMP, and will run on one thread.")
endif()

# The kernels are compiled once per instruction set; cpp/runtime/isa.cpp picks one at run time.
file(GLOB kernel_sources CONFIGURE_DEPENDS cpp/kernels/*.cpp)
function(add_kernels isa)
  add_library(kernels_${isa} OBJECT ${kernel_sources})
  target_compile_definitions(kernels_${isa} PRIVATE GRAVCORE_ISA=${isa})
  target_compile_options(kernels_${isa} PRIVATE -ffp-contract=fast -fno-math-errno ${ARGN})
  # Interleaves the formulas' independent chains, which GCC does not do by itself on x86.
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND NOT GRAVCORE_SANITIZE)
    target_compile_options(kernels_${isa} PRIVATE -fschedule-insns -fsched-pressure)
  endif()
  target_sources(gravcore PRIVATE $<TARGET_OBJECTS:kernels_${isa}>)
endfunction()

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" GRAVCORE_X86_64)
check_cxx_symbol_exists(__aarch64__ "" GRAVCORE_AARCH64)
add_kernels(baseline)
if(GRAVCORE_X86_64)
  add_kernels(avx2 -mavx2 -mfma)
  add_kernels(avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl -mavx512bw)
elseif(GRAVCORE_AARCH64)
  add_kernels(neon)
endif()

include(cmake/package.cmake)

if(GRAVCORE_CHECK)
  add_executable(check_kernels tests/cpp/check_kernels.cpp)
  target_link_libraries(check_kernels PRIVATE gravcore)
endif()

if(GRAVCORE_PYTHON)
  if(NOT PYBIND11_USE_CROSSCOMPILING)
    set(interpreter Interpreter)
  endif()
  find_package(Python REQUIRED COMPONENTS ${interpreter} Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  # The bindings compute nothing, and optimising them would double the build's time.
  target_compile_options(_core PRIVATE -O1)
  # Most of a file's time goes to pybind11's headers, so all compile as one, each in a namespace.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(_core PRIVATE gravcore)
  install(TARGETS _core DESTINATION gravcore COMPONENT python)
  # CuPy compiles these on the user's machine.
  install(DIRECTORY cpp/cuda cpp/physics DESTINATION gravcore/cpp COMPONENT python)
endif()
