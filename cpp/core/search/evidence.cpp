#include "search/evidence.hpp"

#include <array>
#include <cmath>

#include "base/simd.hpp"

namespace rotloc {
namespace {

// Keys's cubic convolution, at a fraction t past the second of four samples.
std::array<double, 4> cubic_weights(double t) {
  const double s = 1 - t;
  return {-t * s * s / 2, 1 + t * t * (1.5 * t - 2.5), 1 + s * s * (1.5 * s - 2.5), -s * t * t / 2};
}

}  // namespace

ROTLOC_KERNEL Projected project(const Stack& kernels, const Voxel& voxel, const Grid& grid,
                                const Slopes& slopes) {
  Lanes pull{};
  Lanes information{};
  const float* residuals = slopes.residual.at();
  const float* weights = slopes.weight.at();
  grid.for_each_piece(kernels.extent(), voxel.row, voxel.col, [&](const Piece& piece) {
    const float* kernel = kernels.at(voxel.slice, piece);
    for_each_lanes(piece.box, kernels.stride(), slopes.weight.stride(), [&](auto k, auto p) {
      const Lanes h = load(kernel + k);
      pull += h * load(residuals + p);
      information += h * h * load(weights + p);
    });
  });
  return {sum(pull), sum(information) + 1e-30F};
}

double Evidence::score_between(int slice, double x, double y) const {
  const int row = floor_of(y);
  const int col = floor_of(x);
  const auto down = cubic_weights(y - row);
  const auto across = cubic_weights(x - col);
  double total = 0;
  for (int r = 0; r < 4; ++r) {
    for (int c = 0; c < 4; ++c) {
      total += down[r] * across[c] * score({slice, row + r - 1, col + c - 1});
    }
  }
  return total;
}

}  // namespace rotloc
