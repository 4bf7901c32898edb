#include "lattice/quadratic_model.hpp"

#include <algorithm>
#include <cmath>

#include "base/simd.hpp"

namespace rotloc {
namespace {

constexpr int max_sweeps = 10;
// Most coordinates stay at zero, so only every few sweeps looks at those.
constexpr int full_sweep_period = 5;

// Calls visit(kernel's lanes, offset in the image) over a voxel's kernel.
template <class Visit>
ROTLOC_KERNEL void over_kernel(const Stack& kernels, const Grid& grid, const Voxel& voxel,
                               const Visit& visit) {
  grid.for_each_piece(kernels.extent(), voxel.row, voxel.col, [&](const Piece& piece) {
    const float* kernel = kernels.at(voxel.slice, piece);
    for_each_lanes(piece.box, kernels.stride(), lanes_ceil(grid.cols),
                   [&](auto k, auto p) { visit(load(kernel + k), p); });
  });
}

// The sum of term(kernel's lanes, offset), in two chains to hide the latency of the additions.
template <class Term>
ROTLOC_KERNEL float sum_over_kernel(const Stack& kernels, const Grid& grid, const Voxel& voxel,
                                    const Term& term) {
  Lanes current{};
  Lanes resting{};
  over_kernel(kernels, grid, voxel, [&](Lanes kernel, auto p) {
    const Lanes total = current + term(kernel, p);
    current = resting;
    resting = total;
  });
  return sum(current + resting);
}

ROTLOC_KERNEL void measure_curvatures(const Stack& kernels, const Grid& grid, const float* weight,
                                      std::span<Coordinate> coordinates) {
  // A kernel wider than a periodic frame overlaps itself; the count of layers bounds the effect.
  const auto layers = [&](int length) { return 1 + (kernels.extent().rows() - 1) / length; };
  const float bound =
      grid.periodic() ? static_cast<float>(layers(grid.rows) * layers(grid.cols)) : 1;
  for (Coordinate& coordinate : coordinates) {
    coordinate.step = 0;
    coordinate.curvature =
        bound * sum_over_kernel(kernels, grid, coordinate.voxel,
                                [=](Lanes h, auto p) { return h * h * load(weight + p); });
  }
}

// Returns the largest derivative that the sweep met and could act on.
ROTLOC_KERNEL float sweep(const Stack& kernels, const Grid& grid, const float* weight, bool full,
                          std::span<Coordinate> coordinates, float* response) {
  float largest = 0;
  for (Coordinate& coordinate : coordinates) {
    const float amplitude = coordinate.amplitude + coordinate.step;
    if ((amplitude == 0 && !full) || coordinate.curvature <= 0) {
      continue;
    }
    const float descent = coordinate.descent -
                          sum_over_kernel(kernels, grid, coordinate.voxel,
                                          [=](Lanes h, auto p) { return h * load(response + p); });
    const float step =
        std::max(coordinate.step + descent / coordinate.curvature, -coordinate.amplitude);
    const float change = step - coordinate.step;
    if (change != 0) {
      coordinate.step = step;
      largest = std::max(largest, std::abs(descent));
      over_kernel(kernels, grid, coordinate.voxel, [=](Lanes h, auto p) {
        store(response + p, load(response + p) + change * h * load(weight + p));
      });
    }
  }
  return largest;
}

}  // namespace

Stack compact_kernels(const Stack& dictionary, int radius) {
  const int side = 2 * radius + 1;
  Stack compact(dictionary.slices(), side, side);
  const Box& whole = dictionary.extent();
  for (int k = 0; k < dictionary.slices(); ++k) {
    double outside = 0;
    for (int r = whole.top; r < whole.bottom; ++r) {
      for (int c = whole.left; c < whole.right; ++c) {
        if (std::max(std::abs(r), std::abs(c)) <= radius) {
          *compact.at(k, r, c) = *dictionary.at(k, r, c);
        } else {
          outside += *dictionary.at(k, r, c);
        }
      }
    }
    for (int r = -radius; r <= radius; ++r) {
      for (int c = -radius; c <= radius; ++c) {
        *compact.at(k, r, c) += static_cast<float>(outside / (side * side));
      }
    }
  }
  return compact;
}

void QuadraticModel::minimise(std::span<Coordinate> coordinates, const Image& weight,
                              float tolerance, const Checkpoint& checkpoint) {
  response_.clear();
  measure_curvatures(*compact_, grid_, weight.at(), coordinates);
  for (int count = 0; count < max_sweeps; ++count) {
    checkpoint();
    const bool full = count % full_sweep_period == 0;
    if (sweep(*compact_, grid_, weight.at(), full, coordinates, response_.at()) <= tolerance &&
        full) {
      break;
    }
  }
}

}  // namespace rotloc
