// Pixel storage laid out for vector code.
#pragma once

#include <algorithm>
#include <cstddef>
#include <new>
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

template <class T>
struct Uninitialised : CacheAligned<T> {
  template <class U>
  struct rebind {  // NOLINT(*-identifier-naming)
    using other = Uninitialised<U>;
  };
  static void construct(T* /*place*/) {}
  static void construct(T* place, const T& value) { *place = value; }
};

// A buffer that is written before it is read, and so need not be zeroed first.
template <class T>
using Scratch = std::vector<T, Uninitialised<T>>;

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

  // These copy as memmove does, which a vector with an allocator of its own would not.
  Image(const Image& other) { *this = other; }
  Image& operator=(const Image& other) {
    if (this != &other) {
      resize(other.rows_, other.cols_);
      std::copy_n(other.at(), size(), at());
    }
    return *this;
  }
  Image(Image&&) = default;
  Image& operator=(Image&&) = default;
  ~Image() = default;

  // Makes a zero image of the given shape, in the same memory where it fits.
  void reset(int rows, int cols) {
    resize(rows, cols);
    clear();
  }
  // Likewise, for an image that is about to be overwritten, padding and all.
  void resize(int rows, int cols) {
    rows_ = rows;
    cols_ = cols;
    pixels_.resize(static_cast<std::size_t>(rows) * stride());
  }
  void clear() { std::fill_n(reinterpret_cast<char*>(at()), sizeof(float) * size(), '\0'); }

  int rows() const { return rows_; }
  int cols() const { return cols_; }
  bool empty() const { return pixels_.empty(); }
  Box box() const { return {0, 0, rows_, cols_}; }
  std::ptrdiff_t stride() const { return lanes_ceil(cols_); }
  std::ptrdiff_t size() const { return std::ssize(pixels_); }

  float* at(int row = 0, int col = 0) { return pixels_.data() + row * stride() + col; }
  const float* at(int row = 0, int col = 0) const { return pixels_.data() + row * stride() + col; }

 private:
  int rows_ = 0;
  int cols_ = 0;
  Scratch<float> pixels_;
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
