#include "fit/surface.hpp"

#include <algorithm>
#include <utility>

#include "base/simd.hpp"

namespace rotloc {
namespace {

ROTLOC_KERNEL void add_surface(const Surface& surface, const double* coefficients, double sign,
                               float* line, Image& image) {
  const int count = surface.across.size();
  const int cols = image.cols();
  for (int j = 0; j < surface.down.size(); ++j) {
    std::fill_n(line, image.stride(), 0.0F);
    for (int i = 0; i < count; ++i) {
      const auto factor = static_cast<float>(sign * coefficients[j * count + i]);
      const auto [left, right] = surface.across.support(i, 0, cols);
      for (int c = lanes_floor(left); c < right; c += lane_count) {
        store(line + c, load(line + c) + factor * load(surface.across[i] + c));
      }
    }
    const auto [top, bottom] = surface.down.support(j, 0, image.rows());
    for (int r = top; r < bottom; ++r) {
      const float factor = surface.down[j][r];
      float* row = image.at(r);
      for (int c = 0; c < cols; c += lane_count) {
        store(row + c, load(row + c) + factor * load(line + c));
      }
    }
  }
}

ROTLOC_KERNEL void project_surface(const Surface& surface, const Image& image, float* line,
                                   double* products) {
  const AxisBasis& down = surface.down;
  const AxisBasis& across = surface.across;
  for (int j = 0; j < down.size(); ++j) {
    collapse_rows(image, down.support(j, 0, image.rows()), [&](int r) { return down[j][r]; }, line);
    for (int i = 0; i < across.size(); ++i) {
      *products++ = sum_across(across.support(i, 0, image.cols()),
                               [&](int c) { return load(line + c) * load(across[i] + c); });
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

AxisBasis::Range AxisBasis::functions_on(int begin, int end) const {
  Range found{size(), 0};
  for (int i = 0; i < size(); ++i) {
    if (supports_[i].begin < end && begin < supports_[i].end) {
      found = {std::min(found.begin, i), i + 1};
    }
  }
  return found;
}

void Surface::add(std::span<const double> coefficients, Image& image, double sign) const {
  if (size() > 0) {
    add_surface(*this, coefficients.data(), sign, Buffer<float>(image.stride()).data(), image);
  }
}

void Surface::project(const Image& image, std::span<double> products) const {
  if (size() > 0) {
    project_surface(*this, image, Buffer<float>(image.stride()).data(), products.data());
  }
}

}  // namespace rotloc
