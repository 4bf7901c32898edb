# The core needs C++20's ranges, and the vector types that GCC and Clang share.
set(oldest_GNU 12)
set(oldest_Clang 17)
set(oldest_AppleClang 16)

set(oldest ${oldest_${CMAKE_CXX_COMPILER_ID}})
if(MSVC OR (oldest AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS oldest))
  message(FATAL_ERROR
    "rotloc cannot be built with ${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION} "
    "(${CMAKE_CXX_COMPILER}). It needs GCC ${oldest_GNU}, Clang ${oldest_Clang} or Xcode "
    "${oldest_AppleClang}, or later; on Windows, MinGW-w64 with CMAKE_GENERATOR=Ninja. "
    "Name such a compiler in the environment variable CXX, or install a wheel.")
endif()

# -Wpsabi is about vectors passed between code for different levels, which never meets.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wno-psabi $<$<BOOL:${ROTLOC_WERROR}>:-Werror>)

if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
  add_compile_options(-Wno-deprecated-declarations) # libstdc++ 12 calls what it has itself deprecated.
endif()

if(ROTLOC_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -O1 -D_GLIBCXX_ASSERTIONS)
  add_link_options(${sanitizers})
endif()

if(MINGW)
  # Windows has none of MinGW's libraries, so they are linked in.
  add_link_options(-static)
  set(CMAKE_FIND_LIBRARY_SUFFIXES .a .lib)
  add_compile_definitions(MS_WIN64=) # Python 3.11's headers define it only for Microsoft's compiler.
endif()
