#include "search/evidence.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <span>

#include "base/simd.hpp"
#include "lattice/peaks.hpp"

namespace rotloc {
namespace {

ROTLOC_KERNEL void reciprocal_roots(float* values, std::size_t count) noexcept {
  // Without a floor, voxels that the frame hardly sees would have scores made of rounding errors.
  float largest = 0;
#pragma omp simd reduction(max : largest)
  for (std::size_t i = 0; i < count; ++i) {
    largest = values[i] > largest ? values[i] : largest;
  }
  const float floor = 1e-5F * largest + 1e-30F;
#pragma omp simd
  for (std::size_t i = 0; i < count; ++i) {
    values[i] = 1 / std::sqrt(std::abs(values[i]) + floor);
  }
}

ROTLOC_KERNEL void multiply(std::span<float> values, std::span<const float> factors) noexcept {
#pragma omp simd
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] *= factors[i];
  }
}

ROTLOC_KERNEL void list_peaks(const Lattice& lattice, std::span<const float> scores,
                              float threshold, std::vector<Evidence::Peak>& peaks) noexcept {
  for_each_peak(lattice, scores, threshold,
                [&](const Voxel& voxel, float score) { peaks.push_back({voxel, score}); });
}

// Keys's cubic convolution, at a fraction t past the second of four samples.
std::array<double, 4> cubic_weights(double t) {
  const double s = 1 - t;
  return {-t * s * s / 2, 1 + t * t * (1.5 * t - 2.5), 1 + s * s * (1.5 * s - 2.5), -s * t * t / 2};
}

}  // namespace

Evidence::Evidence(const Operator& op, int threads)
    : op_(&op),
      workspace_(op, threads),
      scores_(op.lattice().size()),
      deviations_(op.lattice().size()) {}

void Evidence::weigh(const Image& weight) {
  op_->squared_norms(weight, deviations_, workspace_);
  reciprocal_roots(deviations_.data(), deviations_.size());
}

void Evidence::measure(const Image& residual) {
  op_->adjoint(residual, scores_, workspace_);
  multiply(scores_, deviations_);
}

// The voxel's index, or -1.
std::ptrdiff_t Evidence::find(Voxel voxel) const {
  const Lattice& lattice = op_->lattice();
  if (Box::around(voxel.row, voxel.col, 0).inside(lattice.box)) {
    return lattice.index(voxel);
  }
  const Grid& grid = op_->grid();
  return grid.periodic()
             ? lattice.index({voxel.slice, wrap(voxel.row, grid.rows), wrap(voxel.col, grid.cols)})
             : -1;
}

float Evidence::score(const Voxel& voxel) const {
  const auto index = find(voxel);
  return index < 0 ? 0 : scores_[index];
}

double Evidence::score(int slice, double x, double y) const {
  const auto row = static_cast<int>(std::floor(y));
  const auto col = static_cast<int>(std::floor(x));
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

float Evidence::fresh_score(const Voxel& voxel, const Image& residual) const {
  const auto index = find(voxel);
  return index < 0 ? 0 : op_->adjoint_at(voxel, residual) * deviations_[index];
}

float Evidence::deviation(const Voxel& voxel) const {
  const auto index = find(voxel);
  return index < 0 ? std::numeric_limits<float>::infinity() : deviations_[index];
}

std::vector<Evidence::Peak> Evidence::peaks(float threshold) const {
  std::vector<Peak> peaks;
  list_peaks(op_->lattice(), scores_, threshold, peaks);
  std::ranges::stable_sort(peaks, std::ranges::greater(), &Peak::score);
  return peaks;
}

}  // namespace rotloc
