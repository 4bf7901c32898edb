#include "base/image.hpp"

#include <cstdint>
#include <type_traits>

namespace rotloc {
namespace {

template <class From, class To>
ROTLOC_KERNEL void convert(const From* from, std::ptrdiff_t from_stride, To* to,
                           std::ptrdiff_t to_stride, int rows, int cols) {
  for (int r = 0; r < rows; ++r, from += from_stride, to += to_stride) {
#pragma omp simd
    for (int c = 0; c < cols; ++c) {
      to[c] = static_cast<To>(from[c]);
    }
    std::fill(to + cols, to + to_stride, To());
  }
}

}  // namespace

template <class T>
Image Image::of(const T* pixels, int rows, int cols) {
  // Truth values convert as bytes, which vectorise.
  using Stored = std::conditional_t<std::is_same_v<T, bool>, std::uint8_t, T>;
  Image image;
  image.resize(rows, cols);
  convert(reinterpret_cast<const Stored*>(pixels), cols, image.at(), image.stride(), rows, cols);
  return image;
}

template <class T>
void Image::copy_to(T* pixels) const {
  convert(at(), stride(), pixels, cols_, rows_, cols_);
}

template Image Image::of(const float*, int, int);
template Image Image::of(const bool*, int, int);
template void Image::copy_to(float*) const;
template void Image::copy_to(bool*) const;

}  // namespace rotloc
