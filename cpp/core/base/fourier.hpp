// Complex 2D Fourier transforms.
#pragma once

#include <cstddef>

#include "base/fftw.hpp"
#include "base/image.hpp"

namespace rotloc {

// The least length from `at_least` up that FFTW transforms quickly without measuring.
int fast_length(int at_least);

// Spectra are held transposed. Both passes of a transform then write contiguously, which makes
// estimated plans as fast as FFTW's measured 2D ones.
class Fourier {
 public:
  // The inverse transform computes only the first `kept_rows` rows.
  Fourier(int rows, int cols, int kept_rows);

  int rows() const { return rows_; }
  int cols() const { return cols_; }
  std::ptrdiff_t size() const { return static_cast<std::ptrdiff_t>(rows_) * cols_; }
  Buffer<Complex> make_plane() const { return Buffer<Complex>(size()); }
  Buffer<Complex> make_scratch() const;

  // Both work in place and are unnormalised.
  void forward(Complex* plane, Complex* scratch) const;
  void inverse(Complex* plane, Complex* scratch) const;

 private:
  struct Passes {
    FftwPlan along;
    FftwPlan across;
  };
  Passes plan(int lines, int length, int kept, int sign) const;

  int rows_;
  int cols_;
  Passes forward_;
  Passes inverse_;
};

}  // namespace rotloc
