#include <algorithm>
#include <cmath>
#include <functional>
#include <span>

#include "base/simd.hpp"
#include "lattice/peaks.hpp"
#include "search/evidence.hpp"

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

class LatticeEvidence : public Evidence {
 public:
  LatticeEvidence(const Operator& op, int threads)
      : op_(&op),
        workspace_(op, threads),
        scores_(op.lattice().size()),
        deviations_(op.lattice().size()) {}

  int slices() const override { return op_->lattice().slices; }

  void measure(const Slopes& slopes, bool reweigh) override {
    residual_ = &slopes.residual;
    if (reweigh) {
      op_->squared_norms(slopes.weight, deviations_, workspace_);
      reciprocal_roots(deviations_.data(), deviations_.size());
    }
    op_->adjoint(slopes.residual, scores_, workspace_);
    multiply(scores_, deviations_);
  }

  Reading read(const Voxel& voxel) const override {
    const auto index = find(voxel);
    return index < 0 ? Reading() : Reading{scores_[index], deviations_[index]};
  }

  Reading read_afresh(const Voxel& voxel) const override {
    const auto index = find(voxel);
    return index < 0 ? Reading()
                     : Reading{op_->adjoint_at(voxel, *residual_) * deviations_[index],
                               deviations_[index]};
  }

  std::vector<Peak> peaks(float threshold) const override {
    std::vector<Peak> peaks;
    list_peaks(op_->lattice(), scores_, threshold, peaks);
    std::ranges::stable_sort(peaks, std::ranges::greater(), &Peak::score);
    return peaks;
  }

 private:
  // The voxel's index, or -1.
  std::ptrdiff_t find(const Voxel& voxel) const {
    const Lattice& lattice = op_->lattice();
    if (lattice.box.holds(voxel.row, voxel.col)) {
      return lattice.index(voxel);
    }
    const Grid& grid = op_->grid();
    return grid.periodic() ? lattice.index({voxel.slice, wrap(voxel.row, grid.rows),
                                            wrap(voxel.col, grid.cols)})
                           : -1;
  }

  const Operator* op_;
  const Image* residual_ = nullptr;
  Operator::Workspace workspace_;
  Scratch scores_;
  Scratch deviations_;
};

}  // namespace

std::unique_ptr<Evidence> lattice_evidence(const Operator& op, int threads) {
  return std::make_unique<LatticeEvidence>(op, threads);
}

}  // namespace rotloc
