#include "base/fourier.hpp"

#include <algorithm>
#include <limits>

namespace rotloc {
namespace {

// Lines of the scratch plane lie an odd number of half cache lines apart, so that reading across
// them does not keep evicting the same cache sets.
int padded(int length) {
  return lanes_ceil(length) + 4;
}

}  // namespace

int fast_length(int at_least) {
  int best = std::numeric_limits<int>::max();
  for (int length : {8, 24, 40, 120}) {
    while (length < at_least) {
      length *= 2;
    }
    best = std::min(best, length);
  }
  return best;
}

Fourier::Fourier(int rows, int cols, int kept_rows)
    : rows_(rows),
      cols_(cols),
      forward_(plan(rows, cols, cols, -1)),
      inverse_(plan(cols, rows, kept_rows, +1)) {}

Buffer<Complex> Fourier::make_scratch() const {
  return Buffer<Complex>(static_cast<std::size_t>(padded(rows_)) * padded(cols_));
}

Fourier::Passes Fourier::plan(int lines, int length, int kept, int sign) const {
  auto plane = make_plane();
  auto scratch = make_scratch();
  return {{length, lines, sign, plane.data(), {1, length}, scratch.data(), {1, padded(length)}},
          {lines, kept, sign, scratch.data(), {padded(length), 1}, plane.data(), {1, lines}}};
}

void Fourier::forward(Complex* plane, Complex* scratch) const {
  forward_.along(plane, scratch);
  forward_.across(scratch, plane);
}

void Fourier::inverse(Complex* plane, Complex* scratch) const {
  inverse_.along(plane, scratch);
  inverse_.across(scratch, plane);
}

}  // namespace rotloc
