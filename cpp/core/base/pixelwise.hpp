// Arithmetic on whole images, a group of lanes at a time. The images have one shape.
#pragma once

#include "base/image.hpp"
#include "base/simd.hpp"

namespace rotloc {

// out = formula(first, rest...), where `out` may be one of those.
template <class Formula, class... Images>
ROTLOC_KERNEL void assign(Image& out, const Formula& formula, const Image& first,
                          const Images&... rest) {
  out.resize(first.rows(), first.cols());
  [&, size = first.size()](float* to, const auto*... from) {
    for (std::ptrdiff_t i = 0; i < size; i += lane_count) {
      store(to + i, formula(load(from + i)...));
    }
  }(out.at(), first.at(), rest.at()...);
}

template <class Formula, class... Images>
Image pixelwise(const Formula& formula, const Images&... images) {
  Image out;
  assign(out, formula, images...);
  return out;
}

// The formula must give zero in the padding, as it does with a mask for a factor.
template <class Formula, class... Images>
ROTLOC_KERNEL double total(const Formula& formula, const Image& first, const Images&... rest) {
  double result = 0;
  for (int r = 0; r < first.rows(); ++r) {
    Lanes row{};
    for (int c = 0; c < first.cols(); c += lane_count) {
      row += formula(load(first.at(r, c)), load(rest.at(r, c))...);
    }
    result += sum(row);
  }
  return result;
}

// Of an image that is zero in its padding.
inline double sum_of(const Image& image) {
  return total([](Lanes x) { return x; }, image);
}

inline double dot(const Image& a, const Image& b) {
  return total([](Lanes x, Lanes y) { return x * y; }, a, b);
}

inline Image operator+(const Image& a, const Image& b) {
  return pixelwise([](Lanes x, Lanes y) { return x + y; }, a, b);
}

inline Image operator-(const Image& a, const Image& b) {
  return pixelwise([](Lanes x, Lanes y) { return x - y; }, a, b);
}

inline Image operator*(const Image& a, const Image& b) {
  return pixelwise([](Lanes x, Lanes y) { return x * y; }, a, b);
}

}  // namespace rotloc
