// FFTW, found at run time, so that building needs neither its header nor its library.
#pragma once

#include <complex>
#include <memory>
#include <string>

namespace rotloc {

using Complex = std::complex<float>;

// Names the file through which the FFTW of pyfftw's wheel is reached. It is tried after the
// library that $ROTLOC_FFTW names and before the system's.
void set_pyfftw_library(const std::string& path);

// The version and origin of the FFTW in use. Like planning, it throws if there is none.
std::string describe_fftw();

// A batch of 1D transforms from one array to another; the input is not preserved.
class FftwPlan {
 public:
  struct Layout {
    int element;    // Distance between the elements of a transform.
    int transform;  // Distance between transforms.
  };
  // Arrays given later must be aligned as these are. Planning does not touch them.
  FftwPlan(int length, int count, int sign, Complex* in, Layout in_layout, Complex* out,
           Layout out_layout);

  // Safe to call from several threads at once.
  void operator()(Complex* in, Complex* out) const;

 private:
  struct Destroy {
    void operator()(void* plan) const;
  };
  std::unique_ptr<void, Destroy> plan_;
};

}  // namespace rotloc
