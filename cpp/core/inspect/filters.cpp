#include "inspect/filters.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <vector>

namespace rotloc {
namespace {

// Each column's sum over those of the rows [top, bottom) that the image has.
void sum_rows(Pixels image, int top, int bottom, float* sums) {
  std::fill_n(sums, image.cols, 0.0F);
  for (int r = std::max(top, 0); r < std::min(bottom, image.rows); ++r) {
    std::transform(sums, sums + image.cols, image[r], sums, std::plus{});
  }
}

}  // namespace

void smooth(Pixels image, View<float> means) {
  std::vector<float> tall(image.cols + 2);
  for (int r = 0; r < image.rows; ++r) {
    sum_rows(image, r - 1, r + 2, &tall[1]);
    for (int c = 0; c < image.cols; ++c) {
      means[r][c] = (tall[c] + tall[c + 1] + tall[c + 2]) / 9;
    }
  }
}

void bin(Pixels image, int side, View<float> sums) {
  std::vector<float> tall(image.cols + side);
  for (int r = 0; r < sums.rows; ++r) {
    sum_rows(image, r * side, (r + 1) * side, tall.data());
    auto first = tall.cbegin();
    for (int c = 0; c < sums.cols; ++c, first += side) {
      sums[r][c] = std::accumulate(first, first + side, 0.0F);
    }
  }
}

}  // namespace rotloc
