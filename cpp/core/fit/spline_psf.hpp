// A PSF at any position and depth, from a table of tricubic B-spline coefficients.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <span>
#include <vector>

#include "base/grid.hpp"
#include "base/image.hpp"

namespace rotloc {

// Depth is counted in the table's knots, from 0 to SplinePsf::last_depth().
struct Source {
  double x = 0;
  double y = 0;
  double z = 0;
  double flux = 0;

  int row() const { return static_cast<int>(std::floor(y)); }
  int col() const { return static_cast<int>(std::floor(x)); }
};

// A PSF's table is larger than the cache, so sources are best visited in order of depth.
class DepthOrder {
 public:
  std::span<const int> of(std::span<const Source> sources) {
    indices_.resize(sources.size());
    std::iota(indices_.begin(), indices_.end(), 0);
    std::ranges::sort(indices_, {}, [&](int i) { return static_cast<int>(sources[i].z); });
    return indices_;
  }

 private:
  std::vector<int> indices_;
};

// The four cubic B-splines that are non-zero at a fraction t past a knot, and their derivatives.
struct Taps {
  std::array<float, 4> value;
  std::array<float, 4> slope;

  static Taps at(double fraction) {
    const auto t = static_cast<float>(fraction);
    const float s = 1 - t;
    return {{s * s * s / 6, 2.0F / 3 - t * t * (1 - t / 2), 2.0F / 3 - s * s * (1 - s / 2),
             t * t * t / 6},
            {-s * s / 2, t * (1.5F * t - 2), s * (2 - 1.5F * s), t * t / 2}};
  }
};

// The covariance of a small blur, in square pixels. A negative one sharpens.
struct Blur {
  float xx = 0;
  float yy = 0;
  float xy = 0;
};

// The depths that a source may move through.
struct Span {
  double low = 0;
  double high = 0;

  double length() const { return high - low; }
  double clamp(double z) const { return std::clamp(z, low, high); }
};

class SplinePsf {
 public:
  // Slice k of the coefficients belongs to the knot at depth k - 1, so there are at least four.
  // A second table, such as one of stars by their width, may follow the first `first_slices`.
  explicit SplinePsf(Stack coefficients, int first_slices = 0);

  const Stack& coefficients() const { return coefficients_; }
  double last_depth() const { return coefficients_.slices() - 3; }
  // That of the table which is nearest to this depth.
  Span span_at(double z) const {
    return z < first_slices_ - 1.5 || first_slices_ > last_depth()
               ? Span{0, first_slices_ - 3.0}
               : Span{static_cast<double>(first_slices_), last_depth()};
  }
  // The pixels that a source lights, relative to its row() and col().
  const Box& extent() const { return extent_; }

  SplinePsf blurred(const Blur& blur) const;

  // Adds the source's image, or the whole lanes that meet a part of its extent.
  void add(const Source& source, const Box& part, const Grid& grid, Image& image) const noexcept;
  void add(const Source& source, const Grid& grid, Image& image) const noexcept {
    add(source, extent_, grid, image);
  }
  void subtract(Source source, const Grid& grid, Image& image) const noexcept {
    source.flux = -source.flux;
    add(source, grid, image);
  }

 private:
  Stack coefficients_;
  Box extent_;
  int first_slices_;
};

}  // namespace rotloc
