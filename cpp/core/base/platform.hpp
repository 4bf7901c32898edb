// All that the core does differently on Linux, macOS and Windows. On Windows, text is UTF-8.
#pragma once

#include <string>

namespace rotloc::platform {

// The name by which the system finds its own single-precision FFTW.
const char* fftw_name();

// A shared library, which stays loaded; or null.
void* open_library(const std::string& path);

// An address in it; or null.
void* find_symbol(void* library, const char* name);

// An environment variable; empty if it is not set.
std::string environment(const std::string& name);

// Has every fork call `before`, and then `after` in both processes. Either may be null.
void around_forks(void (*before)(), void (*after)());

}  // namespace rotloc::platform
