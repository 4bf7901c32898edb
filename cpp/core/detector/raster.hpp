// Pixels of any type, wherever they lie, and arithmetic on them. A frame is inspected in its
// caller's memory, since copying it into an Image would cost as much as a pass over it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <variant>
#include <vector>

#include "base/simd.hpp"

namespace rotloc {

template <class T>
class RasterView {
 public:
  RasterView(T* pixels, int rows, int cols, std::ptrdiff_t stride)
      : pixels_(pixels), rows_(rows), cols_(cols), stride_(stride) {}

  int rows() const { return rows_; }
  int cols() const { return cols_; }
  T* at(int row = 0, int col = 0) const { return pixels_ + row * stride_ + col; }

 private:
  T* pixels_;
  int rows_;
  int cols_;
  std::ptrdiff_t stride_;
};

// The part of a raster or an image that starts at (top, left).
template <class Pixels>
auto window(Pixels& pixels, int top, int left, int rows, int cols) {
  return RasterView(pixels.at(top, left), rows, cols, pixels.stride());
}

template <class T>
class Raster {
 public:
  Raster(int rows, int cols)
      : rows_(rows), cols_(cols), pixels_(static_cast<std::size_t>(rows) * cols) {}

  int rows() const { return rows_; }
  int cols() const { return cols_; }
  std::ptrdiff_t stride() const { return cols_; }
  T* at(int row = 0, int col = 0) { return pixels_.data() + row * stride() + col; }
  const T* at(int row = 0, int col = 0) const { return pixels_.data() + row * stride() + col; }
  // Whether any pixel has this value.
  bool holds(T value) const { return count(value) > 0; }
  std::ptrdiff_t count(T value) const { return count_equal(pixels_, value); }

 private:
  ROTLOC_KERNEL static std::ptrdiff_t count_equal(const std::vector<T>& pixels, T value) {
    unsigned count = 0;
    for (const T pixel : pixels) {
      count += pixel == value ? 1 : 0;
    }
    return count;
  }

  int rows_;
  int cols_;
  std::vector<T> pixels_;
};

using Mask = Raster<std::uint8_t>;

// One number for the whole frame, or one for each pixel.
template <class T>
class Field {
 public:
  Field(T number, int cols) : row_(cols, number) {}
  explicit Field(const RasterView<const T>& map) : map_(map) {}

  const T* at(int row) const { return row_.empty() ? map_.at(row) : row_.data(); }

 private:
  std::vector<T> row_;
  RasterView<const T> map_{nullptr, 0, 0, 0};
};

// Unlike std::min and std::max, these are one instruction.
inline float lesser(float a, float b) {
  return a < b ? a : b;
}
inline float greater(float a, float b) {
  return a > b ? a : b;
}

// A frame as it was recorded. Other types fit in one of these.
using Counts = std::variant<RasterView<const std::uint16_t>, RasterView<const float>,
                            RasterView<const double>>;

// out = formula(inputs...) at each pixel of `out`, which may be one of those. The compiler
// vectorises the formula, if it has no branches.
template <class Out, class Formula, class... Inputs>
ROTLOC_KERNEL void transform(Out& out, const Formula& formula, const Inputs&... inputs) {
  const auto along = [formula, cols = out.cols()](auto* to, const auto*... from) {
#pragma omp simd
    for (int c = 0; c < cols; ++c) {
      to[c] = formula(from[c]...);
    }
  };
  for (int r = 0; r < out.rows(); ++r) {
    along(out.at(r), inputs.at(r)...);
  }
}

// The same, into new pixels of the first input's shape.
template <class Out, class Formula, class First, class... Rest>
Out transformed(const Formula& formula, const First& first, const Rest&... rest) {
  Out out(first.rows(), first.cols());
  transform(out, formula, first, rest...);
  return out;
}

}  // namespace rotloc
