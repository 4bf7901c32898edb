#include "base/fftw.hpp"

#include <mutex>
#include <stdexcept>

#include "base/platform.hpp"

namespace rotloc {
namespace {

// ESTIMATE, because measured plans differ from run to run, and results with them.
constexpr unsigned fftw_estimate = 1U << 6U;
constexpr unsigned fftw_destroy_input = 1U;

struct Library {
  std::string description;
  void* (*plan_many_dft)(int, const int*, int, Complex*, const int*, int, int, Complex*, const int*,
                         int, int, int, unsigned) = nullptr;
  void (*execute_dft)(void*, Complex*, Complex*) = nullptr;
  void (*destroy_plan)(void*) = nullptr;
  void (*plan_with_nthreads)(int) = nullptr;  // Absent from builds without threads.
};

// FFTW's planner is not thread-safe, and its own lock does nothing in pyfftw's wheels.
std::mutex& planner_lock() {
  static std::mutex lock;
  // A fork waits for the planner, so that the child does not inherit a held lock.
  static std::once_flag registered;
  std::call_once(registered,
                 [] { platform::around_forks([] { lock.lock(); }, [] { lock.unlock(); }); });
  return lock;
}

std::string& pyfftw_library() {
  static std::string path;
  return path;
}

template <class Pointer>
bool bind(void* handle, const char* name, Pointer& pointer) {
  pointer = reinterpret_cast<Pointer>(platform::find_symbol(handle, name));
  return pointer != nullptr;
}

bool open(const std::string& path, const std::string& origin, Library& library) {
  void* handle = path.empty() ? nullptr : platform::open_library(path);
  if (handle == nullptr || !bind(handle, "fftwf_plan_many_dft", library.plan_many_dft) ||
      !bind(handle, "fftwf_execute_dft", library.execute_dft) ||
      !bind(handle, "fftwf_destroy_plan", library.destroy_plan)) {
    return false;
  }
  bind(handle, "fftwf_plan_with_nthreads", library.plan_with_nthreads);
  const char* version = nullptr;
  library.description = bind(handle, "fftwf_version", version) ? version : "fftw";
  library.description += " from " + origin;
  return true;
}

Library find_library() {
  Library library;
  if (const std::string chosen = platform::environment("ROTLOC_FFTW"); !chosen.empty()) {
    if (!open(chosen, chosen, library)) {
      throw std::runtime_error("ROTLOC_FFTW names " + chosen +
                               ", which is not a single-precision FFTW library");
    }
  } else if (!open(pyfftw_library(), "pyfftw", library) &&
             !open(platform::fftw_name(), "the system", library)) {
    throw std::runtime_error(
        "FFTW was not found: run `pip install pyfftw`, or set ROTLOC_FFTW to a libfftw3f");
  }
  return library;
}

// The first call is made under the planner's lock.
const Library& fftw() {
  static const Library library = find_library();
  return library;
}

}  // namespace

void set_pyfftw_library(const std::string& path) {
  const std::scoped_lock guard(planner_lock());
  pyfftw_library() = path;
}

std::string describe_fftw() {
  const std::scoped_lock guard(planner_lock());
  return fftw().description;
}

FftwPlan::FftwPlan(int length, int count, int sign, Complex* in, Layout in_layout, Complex* out,
                   Layout out_layout) {
  const std::scoped_lock guard(planner_lock());
  if (fftw().plan_with_nthreads != nullptr) {
    fftw().plan_with_nthreads(1);  // pyfftw leaves its own thread count behind.
  }
  plan_.reset(fftw().plan_many_dft(1, &length, count, in, nullptr, in_layout.element,
                                   in_layout.transform, out, nullptr, out_layout.element,
                                   out_layout.transform, sign, fftw_estimate | fftw_destroy_input));
  if (!plan_) {
    throw std::runtime_error("FFTW could not plan a transform of length " + std::to_string(length));
  }
}

void FftwPlan::operator()(Complex* in, Complex* out) const {
  fftw().execute_dft(plan_.get(), in, out);
}

void FftwPlan::Destroy::operator()(void* plan) const {
  const std::scoped_lock guard(planner_lock());
  fftw().destroy_plan(plan);
}

}  // namespace rotloc
