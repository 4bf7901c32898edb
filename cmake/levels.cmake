# Sets `levels`, the vector levels to build, best first, and `flags_LEVEL` for each.
# cpp/bindings/processor.cpp tells which of them a processor can run.
include(CheckCXXSymbolExists)

# The compiler is asked, since the system's name for the processor may not be the target's.
check_cxx_symbol_exists(__x86_64__ "" ROTLOC_X86_64)
check_cxx_symbol_exists(__aarch64__ "" ROTLOC_ARM64)
if(ROTLOC_X86_64)
  set(levels avx2 sse2)
elseif(ROTLOC_ARM64)
  set(levels neon)
else()
  set(levels plain)
endif()

set(flags_avx2 -mavx2 -mfma -mbmi)
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC takes the stack to be aligned for AVX, but does not align it on Windows (its bug 54412).
  list(APPEND flags_avx2 -Wa,-muse-unaligned-vector-move)
endif()

if(ROTLOC_LEVELS STREQUAL "best")
  list(GET levels 0 levels)
elseif(ROTLOC_LEVELS IN_LIST levels)
  set(levels ${ROTLOC_LEVELS})
elseif(NOT ROTLOC_LEVELS STREQUAL "all")
  list(JOIN levels ", " names)
  message(FATAL_ERROR "ROTLOC_LEVELS is ${ROTLOC_LEVELS}, but must be one of all, best, ${names}.")
endif()
