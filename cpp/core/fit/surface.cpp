#include "fit/surface.hpp"

#include <algorithm>
#include <utility>

#include "base/simd.hpp"

namespace rotloc {
namespace {

ROTLOC_KERNEL void add_surface(const Surface& surface, const double* coefficients,
                               Image& image) noexcept {
  const int count = surface.across.size();
  for (int j = 0; j < surface.down.size(); ++j) {
    const auto [top, bottom] = surface.down.support(j, 0, image.rows());
    for (int c = 0; c < image.cols(); c += lane_count) {
      Lanes line{};
      for (int i = 0; i < count; ++i) {
        line += static_cast<float>(coefficients[j * count + i]) * load(surface.across[i] + c);
      }
      for (int r = top; r < bottom; ++r) {
        store(image.at(r, c), load(image.at(r, c)) + surface.down[j][r] * line);
      }
    }
  }
}

}  // namespace

AxisBasis::AxisBasis(Image functions) : functions_(std::move(functions)) {
  for (int i = 0; i < size(); ++i) {
    Range range{0, functions_.cols()};
    while (range.begin < range.end && (*this)[i][range.begin] == 0) {
      ++range.begin;
    }
    while (range.begin < range.end && (*this)[i][range.end - 1] == 0) {
      --range.end;
    }
    supports_.push_back(range);
  }
}

AxisBasis::Range AxisBasis::support(int i, int begin, int end) const {
  return {std::max(supports_[i].begin, begin), std::min(supports_[i].end, end)};
}

void Surface::add(std::span<const double> coefficients, Image& image) const {
  add_surface(*this, coefficients.data(), image);
}

}  // namespace rotloc
