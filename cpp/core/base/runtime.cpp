#include "base/runtime.hpp"

#include <omp.h>
#include <pthread.h>

#include <mutex>

#include "base/simd.hpp"

namespace rotloc {

std::string_view vector_level() {
#ifdef ROTLOC_CLONED
  if (__builtin_cpu_supports("x86-64-v4")) {
    return "AVX-512";
  }
  return __builtin_cpu_supports("x86-64-v3") ? "AVX2" : "SSE2";
#else
  return "the compiler's baseline";
#endif
}

void make_threads_fork_safe() {
  // A child inherits the record of OpenMP's thread pool but not its threads, and would wait for
  // them for ever. With the pool dismissed, parent and child each start a new one when they need
  // it.
  static std::once_flag registered;
  std::call_once(registered, [] {
    pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
  });
}

}  // namespace rotloc
