#include "base/filters.hpp"

#include <algorithm>
#include <array>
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

ROTLOC_KERNEL void smooth(const Image& image, float* tall, Image& means) {
  for (int r = 0, cols = image.cols(); r < image.rows(); ++r) {
    sum_rows(image, r - 1, r + 2, tall + 1);
    float* out = means.at(r);
#pragma omp simd
    for (int c = 0; c < cols; ++c) {
      out[c] = (tall[c] + tall[c + 1] + tall[c + 2]) * (1.0F / 9);
    }
  }
}

ROTLOC_KERNEL void bin(const Image& image, int side, float* tall, Image& sums) {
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

Lanes middle(Lanes a, Lanes b, Lanes c) {
  return max(min(a, b), min(max(a, b), c));
}

// With each column of three in order, the median of nine is that of the highest low, the middle
// middle and the lowest high. The rows of `ranks` hold those, one pixel to the right.
ROTLOC_KERNEL void take_medians(const Image& image, Image& ranks, Image& medians) {
  const int cols = image.cols();
  const auto mirrored = [](int index, int length) {
    return std::clamp(index < length ? std::abs(index) : length - 2, 0, length - 1);
  };
  float* lows = ranks.at(0, 1);
  float* middles = ranks.at(1, 1);
  float* highs = ranks.at(2, 1);
  for (int r = 0; r < image.rows(); ++r) {
    const float* above = image.at(mirrored(r - 1, image.rows()));
    const float* own = image.at(r);
    const float* below = image.at(mirrored(r + 1, image.rows()));
    for (int c = 0; c < cols; c += lane_count) {
      const std::array column{load(above + c), load(own + c), load(below + c)};
      store(lows + c, min(min(column[0], column[1]), column[2]));
      store(middles + c, middle(column[0], column[1], column[2]));
      store(highs + c, max(max(column[0], column[1]), column[2]));
    }
    for (float* rank : {lows, middles, highs}) {
      rank[-1] = rank[mirrored(-1, cols)];
      rank[cols] = rank[mirrored(cols, cols)];
    }
    float* out = medians.at(r);
    for (int c = 0; c < cols; c += lane_count) {
      store(out + c, middle(max(max(load(lows + c - 1), load(lows + c)), load(lows + c + 1)),
                            middle(load(middles + c - 1), load(middles + c), load(middles + c + 1)),
                            min(min(load(highs + c - 1), load(highs + c)), load(highs + c + 1))));
    }
    std::fill(out + cols, out + medians.stride(), 0.0F);
  }
}

ROTLOC_KERNEL void take_peaks(const Image& image, int side, float* tall, Image& peaks) {
  for (int r = 0; r < peaks.rows(); ++r) {
    for (int c = 0; c < image.cols(); c += lane_count) {
      Lanes highest = load(image.at(r * side, c));
      for (int row = r * side + 1; row < std::min((r + 1) * side, image.rows()); ++row) {
        highest = max(highest, load(image.at(row, c)));
      }
      store(tall + c, highest);
    }
    for (int c = 0, left = 0; c < peaks.cols(); ++c, left += side) {
      *peaks.at(r, c) = std::reduce(tall + left, tall + std::min(left + side, image.cols()),
                                    tall[left], [](float a, float b) { return a > b ? a : b; });
    }
  }
}

// Folds each pixel's neighbours in its column, and transposes, so that two calls do both axes.
template <class Fold>
ROTLOC_KERNEL void fold_columns(const Image& image, int radius, const Fold& fold, Image& out) {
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

Image median_filtered(const Image& image) {
  Image medians(image.rows(), image.cols());
  Image ranks(3, lanes_ceil(image.cols()) + 2);
  take_medians(image, ranks, medians);
  return medians;
}

Image nearby_peaks(const Image& image, int side) {
  Image peaks((image.rows() + side - 1) / side, (image.cols() + side - 1) / side);
  std::vector<float> tall(image.stride());
  take_peaks(image, side, tall.data(), peaks);
  return dilated(peaks, 1);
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
