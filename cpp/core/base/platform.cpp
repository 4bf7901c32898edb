#include "base/platform.hpp"

#ifdef _WIN32

#include <windows.h>

#include <filesystem>

namespace rotloc::platform {
namespace {

// Paths convert between UTF-8 and the system's UTF-16.
std::filesystem::path widened(const std::string& text) {
  return std::u8string(text.begin(), text.end());
}

}  // namespace

const char* fftw_name() {
  return "libfftw3f-3.dll";
}

void* open_library(const std::string& path) {
  return LoadLibraryW(widened(path).make_preferred().c_str());
}

void* find_symbol(void* library, const char* name) {
  return reinterpret_cast<void*>(GetProcAddress(static_cast<HMODULE>(library), name));
}

// The C library's copy of the environment need not be the one that Python changes.
std::string environment(const std::string& name) {
  std::wstring value(GetEnvironmentVariableW(widened(name).c_str(), nullptr, 0), L'\0');
  value.resize(GetEnvironmentVariableW(widened(name).c_str(), value.data(), value.size()));
  const std::u8string text = std::filesystem::path(value).u8string();
  return {text.begin(), text.end()};
}

void around_forks(void (* /*before*/)(), void (* /*after*/)()) {}

}  // namespace rotloc::platform

#else

#include <dlfcn.h>
#include <pthread.h>

#include <cstdlib>

namespace rotloc::platform {

const char* fftw_name() {
#ifdef __APPLE__
  return "libfftw3f.3.dylib";
#else
  return "libfftw3f.so.3";
#endif
}

void* open_library(const std::string& path) {
  return dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL);
}

void* find_symbol(void* library, const char* name) {
  return dlsym(library, name);
}

std::string environment(const std::string& name) {
  const char* value = std::getenv(name.c_str());  // NOLINT(concurrency-mt-unsafe)
  return value == nullptr ? "" : value;
}

void around_forks(void (*before)(), void (*after)()) {
  pthread_atfork(before, after, after);
}

}  // namespace rotloc::platform

#endif
