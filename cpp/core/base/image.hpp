// Pixel storage laid out for vector code.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <new>
#include <utility>
#include <vector>

#include "base/grid.hpp"
#include "base/simd.hpp"

namespace rotloc {

template <class T>
struct CacheAligned {
  using value_type = T;
  static constexpr std::align_val_t alignment{64};

  static T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), alignment));
  }
  static void deallocate(T* memory, std::size_t /*count*/) { ::operator delete(memory, alignment); }
  bool operator==(const CacheAligned&) const = default;
};

template <class T>
using Buffer = std::vector<T, CacheAligned<T>>;

// Floats that are written before they are read, and so are not zeroed first.
class Scratch {
 public:
  Scratch() = default;
  explicit Scratch(std::ptrdiff_t size) { resize(size); }
  Scratch(const Scratch& other) { *this = other; }
  Scratch& operator=(const Scratch& other) {
    if (this != &other) {
      resize(other.size_);
      std::copy_n(other.data(), size_, data());
    }
    return *this;
  }
  Scratch(Scratch&& other) noexcept { *this = std::move(other); }
  Scratch& operator=(Scratch&& other) noexcept {
    values_ = std::move(other.values_);
    size_ = std::exchange(other.size_, 0);
    capacity_ = std::exchange(other.capacity_, 0);
    return *this;
  }
  ~Scratch() = default;

  // The values are lost if it grows.
  void resize(std::ptrdiff_t size) {
    if (size > capacity_) {
      values_.reset(CacheAligned<float>::allocate(size));
      capacity_ = size;
    }
    size_ = size;
  }

  std::ptrdiff_t size() const { return size_; }
  float* data() { return values_.get(); }
  const float* data() const { return values_.get(); }
  float* begin() { return data(); }
  float* end() { return data() + size_; }
  const float* begin() const { return data(); }
  const float* end() const { return data() + size_; }
  float& operator[](std::ptrdiff_t i) { return data()[i]; }
  float operator[](std::ptrdiff_t i) const { return data()[i]; }

 private:
  struct Release {
    void operator()(float* memory) const { CacheAligned<float>::deallocate(memory, 0); }
  };

  std::unique_ptr<float, Release> values_;
  std::ptrdiff_t size_ = 0;
  std::ptrdiff_t capacity_ = 0;
};

// Rows are padded to whole lanes. Kernels may write there, so whatever sums over an image
// multiplies by a weight, a residual or a mask, and those are zero in the padding.
class Image {
 public:
  Image() = default;
  Image(int rows, int cols) { reset(rows, cols); }
  explicit Image(const Grid& grid) : Image(grid.rows, grid.cols) {}
  Image(const Grid& grid, float value) : Image(grid) {
    for (int r = 0; r < rows_; ++r) {
      std::fill_n(at(r), cols_, value);
    }
  }

  // From and to rows that have no padding. T is float or bool.
  template <class T>
  static Image of(const T* pixels, int rows, int cols);
  template <class T>
  void copy_to(T* pixels) const;

  // Makes a zero image of the given shape, in the same memory where it fits.
  void reset(int rows, int cols) {
    resize(rows, cols);
    clear();
  }
  // Likewise, for an image that is about to be overwritten, padding and all.
  void resize(int rows, int cols) {
    rows_ = rows;
    cols_ = cols;
    pixels_.resize(rows * stride());
  }
  void clear() { std::fill_n(reinterpret_cast<char*>(at()), size() * int{sizeof(float)}, '\0'); }

  int rows() const { return rows_; }
  int cols() const { return cols_; }
  bool empty() const { return size() == 0; }
  Box box() const { return {0, 0, rows_, cols_}; }
  std::ptrdiff_t stride() const { return lanes_ceil(cols_); }
  std::ptrdiff_t size() const { return pixels_.size(); }

  float* at(int row = 0, int col = 0) { return pixels_.data() + row * stride() + col; }
  const float* at(int row = 0, int col = 0) const { return pixels_.data() + row * stride() + col; }

 private:
  int rows_ = 0;
  int cols_ = 0;
  Scratch pixels_;
};

struct Slices {
  int begin = 0;
  int end = 0;
};

// Kernels at several depths, addressed from their origin at (rows / 2, cols / 2). Each lies in a
// border of zeros, wide enough for a piece's whole lanes and a spline's taps.
class Stack {
 public:
  Stack(int slices, int rows, int cols)
      : slices_(slices),
        extent_{-(rows / 2), -(cols / 2), rows - rows / 2, cols - cols / 2},
        values_((slices * slice_stride()) + (2 * border_rows + 1) * stride()) {}

  int slices() const { return slices_; }
  const Box& extent() const { return extent_; }
  std::ptrdiff_t stride() const { return lanes_ceil(extent_.cols()) + border_cols; }
  std::ptrdiff_t slice_stride() const { return (extent_.rows() + border_rows) * stride(); }

  float* at(int slice, int row, int col) { return values_.data() + offset(slice, row, col); }
  const float* at(int slice, int row, int col) const {
    return values_.data() + offset(slice, row, col);
  }
  // The value that falls on the first pixel of a piece.
  const float* at(int slice, const Piece& piece) const {
    return at(slice, piece.box.top - piece.row, piece.box.left - piece.col);
  }

 private:
  static constexpr int border_rows = 3;
  static constexpr int border_cols = 2 * lane_count;

  std::ptrdiff_t offset(int slice, int row, int col) const {
    return slice * slice_stride() + (row - extent_.top + border_rows) * stride() +
           (col - extent_.left + border_cols);
  }

  int slices_;
  Box extent_;
  Buffer<float> values_;
};

// Calls visit(kernel, pixel) with the offsets of each group of lanes of a piece, from the piece's
// start in a stack and from the start of an image.
template <class Visit>
void for_each_lanes(const Box& box, std::ptrdiff_t kernel_stride, std::ptrdiff_t image_stride,
                    const Visit& visit) {
  for (int r = 0; r < box.rows(); ++r) {
    const std::ptrdiff_t pixel = (box.top + r) * image_stride + box.left;
    for (int c = 0; c < box.cols(); c += lane_count) {
      visit(r * kernel_stride + c, pixel + c);
    }
  }
}

}  // namespace rotloc
