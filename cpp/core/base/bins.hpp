// Sums over squares of pixels. What is smooth can be judged on them at a sixteenth of the cost.
#pragma once

#include <algorithm>

#include "base/image.hpp"
#include "base/simd.hpp"

namespace rotloc {

inline constexpr int bin = 4;

constexpr int bins_along(int pixels) {
  return (pixels + bin - 1) / bin;
}

template <class Formula, class... Images>
ROTLOC_KERNEL void sum_bins(Image& sums, const Formula& formula, const Image& first,
                            const Images&... rest) {
  static_assert(lane_count == 2 * bin);
  for (int top = 0; top < first.rows(); top += bin) {
    float* out = sums.at(top / bin);
    for (int c = 0; c < first.cols(); c += lane_count) {
      Lanes tall{};
      for (int r = top; r < std::min(top + bin, first.rows()); ++r) {
        tall += formula(load(first.at(r, c)), load(rest.at(r, c))...);
      }
      tall = lanes_before(first.cols() - c) ? tall : Lanes{};
      *out++ = (tall[0] + tall[1]) + (tall[2] + tall[3]);
      *out++ = (tall[4] + tall[5]) + (tall[6] + tall[7]);
    }
  }
}

// Of formula(images...). The squares at the far edges may be cut short.
template <class Formula, class... Images>
Image bin_sums(const Formula& formula, const Image& first, const Images&... rest) {
  Image sums(bins_along(first.rows()), bins_along(first.cols()));
  sum_bins(sums, formula, first, rest...);
  return sums;
}

inline Image bin_sums(const Image& image) {
  return bin_sums([](Lanes value) { return value; }, image);
}

}  // namespace rotloc
