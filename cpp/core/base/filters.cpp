#include "base/filters.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "base/simd.hpp"

namespace rotloc {
namespace {

// Each column's sum over those of the rows [top, bottom) that the image has.
void sum_rows(const Image& image, int top, int bottom, float* sums) {
  for (int c = 0; c < image.cols(); c += lane_count) {
    Lanes column{};
    for (int r = std::max(top, 0); r < std::min(bottom, image.rows()); ++r) {
      column += load(image.at(r, c));
    }
    store(sums + c, column);
  }
  std::fill_n(sums + image.cols(), lane_count, 0.0F);
}

ROTLOC_KERNEL void smooth(const Image& image, float* tall, Image& means) noexcept {
  for (int r = 0, cols = image.cols(); r < image.rows(); ++r) {
    sum_rows(image, r - 1, r + 2, tall + 1);
    float* out = means.at(r);
#pragma omp simd
    for (int c = 0; c < cols; ++c) {
      out[c] = (tall[c] + tall[c + 1] + tall[c + 2]) * (1.0F / 9);
    }
  }
}

ROTLOC_KERNEL void bin(const Image& image, int side, float* tall, Image& sums) noexcept {
  for (int r = 0; r < sums.rows(); ++r) {
    sum_rows(image, r * side, (r + 1) * side, tall);
    float* out = sums.at(r);
    for (int k = 0; k < side; ++k) {
      for (std::ptrdiff_t c = 0, cols = sums.cols(); c < cols; ++c) {
        out[c] += tall[c * side + k];
      }
    }
  }
}

// Folds each pixel's neighbours in its column, and transposes, so that two calls do both axes.
template <class Fold>
ROTLOC_KERNEL void fold_columns(const Image& image, int radius, const Fold& fold,
                                Image& out) noexcept {
  for (int r = 0; r < image.rows(); ++r) {
    for (int c = 0; c < image.cols(); c += lane_count) {
      const Lanes folded = fold(std::max(r - radius, 0), std::min(r + radius, image.rows() - 1), r,
                                [&](int row) { return load(image.at(row, c)); });
      for (int k = 0; k < std::min(lane_count, image.cols() - c); ++k) {
        *out.at(c + k, r) = folded[k];
      }
    }
  }
}

template <class Fold>
Image separably(const Image& image, int radius, const Fold& fold) {
  Image turned(image.cols(), image.rows());
  Image result(image.rows(), image.cols());
  fold_columns(image, radius, fold, turned);
  fold_columns(turned, radius, fold, result);
  return result;
}

}  // namespace

Image smoothed(const Image& image) {
  Image means(image.rows(), image.cols());
  std::vector<float> tall(image.stride() + lane_count + 1);
  smooth(image, tall.data(), means);
  return means;
}

Image binned(const Image& image, int side) {
  Image sums((image.rows() + side - 1) / side, (image.cols() + side - 1) / side);
  std::vector<float> tall(image.stride() + lane_count + side);
  bin(image, side, tall.data(), sums);
  return sums;
}

Image unbinned(const Image& image, int side, int rows, int cols) {
  Image result(rows, cols);
  for (int r = 0; r < rows; ++r) {
    if (r % side != 0) {
      std::copy_n(result.at(r - 1), cols, result.at(r));
      continue;
    }
    for (int c = 0; c < cols; c += side) {
      std::fill_n(result.at(r, c), std::min(side, cols - c), *image.at(r / side, c / side));
    }
  }
  return result;
}

Image gaussian_filtered(const Image& image, double width) {
  std::vector<float> taps(static_cast<std::size_t>(3 * width) + 2);
  for (int k = 0; float& tap : taps) {
    tap = static_cast<float>(std::exp(-std::pow(k++ / width, 2) / 2));
  }
  const int radius = static_cast<int>(taps.size()) - 1;
  return separably(image, radius, [&](int first, int last, int centre, const auto& at) {
    Lanes sums{};
    float weight = 0;
    for (int r = first; r <= last; ++r) {
      sums += taps[std::abs(r - centre)] * at(r);
      weight += taps[std::abs(r - centre)];
    }
    return sums / weight;
  });
}

Image dilated(const Image& image, int radius) {
  return separably(image, radius, [](int first, int last, int /*centre*/, const auto& at) {
    Lanes highest = at(first);
    for (int r = first + 1; r <= last; ++r) {
      highest = max(highest, at(r));
    }
    return highest;
  });
}

}  // namespace rotloc
