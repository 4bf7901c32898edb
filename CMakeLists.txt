cmake_minimum_required(VERSION 3.24)
project(rotloc LANGUAGES CXX)

option(ROTLOC_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# -Wpsabi is about vectors passed between functions; ours are all inlined.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wno-psabi $<$<BOOL:${ROTLOC_WERROR}>:-Werror>)

add_subdirectory(cpp/core)
if(SKBUILD OR ROTLOC_BINDINGS)
  add_subdirectory(cpp/bindings)
endif()
if(NOT SKBUILD)
  add_subdirectory(benchmarks)
endif()
