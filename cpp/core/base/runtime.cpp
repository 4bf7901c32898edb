#include "base/runtime.hpp"

#ifdef _OPENMP
#include <omp.h>

#include <mutex>

#include "base/platform.hpp"
#endif

namespace rotloc {

std::string_view vector_level() {
#ifdef __AVX2__
  return "AVX2";
#elif defined(__x86_64__)
  return "SSE2";
#elif defined(__aarch64__)
  return "NEON";
#else
  return "plain";
#endif
}

void make_threads_fork_safe() {
#ifdef _OPENMP
  // A child inherits the record of OpenMP's thread pool but not its threads, and would wait for
  // them for ever. With the pool dismissed, parent and child each start a new one when they need
  // it.
  static std::once_flag registered;
  std::call_once(registered, [] {
    platform::around_forks([] { omp_pause_resource_all(omp_pause_soft); }, nullptr);
  });
#endif
}

}  // namespace rotloc
