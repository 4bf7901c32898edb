#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <utility>

#include "base/simd.hpp"
#include "lattice/peaks.hpp"
#include "search/evidence.hpp"

namespace rotloc {
namespace {

ROTLOC_KERNEL void reciprocal_roots(float* values, std::size_t count) {
  // Without a floor, voxels that the frame hardly sees would have scores made of rounding errors.
  std::int32_t largest = 0;  // Floats rank as their bits do, and Clang vectorises only this form.
  for (std::size_t i = 0; i < count; ++i) {
    largest = std::max(largest, std::bit_cast<std::int32_t>(values[i]));
  }
  const float floor = 1e-5F * std::bit_cast<float>(largest) + 1e-30F;
#pragma omp simd
  for (std::size_t i = 0; i < count; ++i) {
    values[i] = 1 / std::sqrt(std::abs(values[i]) + floor);
  }
}

ROTLOC_KERNEL void scale_by_mean(float* values, const float* first, const float* second,
                                 std::ptrdiff_t count) {
#pragma omp simd
  for (std::ptrdiff_t i = 0; i < count; ++i) {
    values[i] *= (first[i] + second[i]) / 2;
  }
}

ROTLOC_KERNEL void list_peaks(const Lattice& lattice, std::span<const float> scores,
                              float threshold, std::vector<Evidence::Peak>& peaks) {
  for_each_peak(lattice, scores, threshold,
                [&](const Voxel& voxel, float score) { peaks.push_back({voxel, score}); });
}

// The weights are smooth beside the change of the PSF from one slice to the next, so deviations are
// measured on the coarse lattice.
class LatticeEvidence : public Evidence {
 public:
  LatticeEvidence(const Operator& fine, const Operator& coarse, int threads)
      : op_(&fine),
        coarse_(&coarse),
        workspace_(fine, threads),
        area_(fine.lattice().size() / slices()),
        scores_(fine.lattice().size()),
        deviations_(coarse.lattice().size()) {}

  int slices() const final { return op_->lattice().slices; }

  void measure(const Slopes& slopes, bool reweigh) override {
    residual_ = &slopes.residual;
    if (reweigh) {
      coarse_->squared_norms(slopes.weight, deviations_, workspace_);
      reciprocal_roots(deviations_.data(), deviations_.size());
    }
    op_->adjoint(slopes.residual, scores_, workspace_);
    for (int k = 0; k < slices(); ++k) {
      const auto [before, after] = deviations_round(k);
      scale_by_mean(&scores_[k * area_], before, after, area_);
    }
  }

  Reading read(const Voxel& voxel) const override {
    const auto pixel = pixel_of(voxel);
    if (pixel < 0) {
      return {};
    }
    const auto [before, after] = deviations_round(voxel.slice);
    return {scores_[voxel.slice * area_ + pixel], (before[pixel] + after[pixel]) / 2};
  }

  float score(const Voxel& voxel) const override {
    const auto pixel = pixel_of(voxel);
    return pixel < 0 ? 0 : scores_[voxel.slice * area_ + pixel];
  }

  Reading read_afresh(const Voxel& voxel) const override {
    const float deviation = read(voxel).deviation;
    return {std::isinf(deviation) ? 0 : op_->adjoint_at(voxel, *residual_) * deviation, deviation};
  }

  std::vector<Peak> peaks(float threshold) const override {
    std::vector<Peak> peaks;
    list_peaks(op_->lattice(), scores_, threshold, peaks);
    std::ranges::stable_sort(peaks, std::ranges::greater(), &Peak::score);
    return peaks;
  }

 private:
  // The voxel's index within its slice, or -1.
  std::ptrdiff_t pixel_of(const Voxel& voxel) const {
    const Lattice& lattice = op_->lattice();
    if (lattice.box.holds(voxel.row, voxel.col)) {
      return lattice.index({0, voxel.row, voxel.col});
    }
    const Grid& grid = op_->grid();
    return grid.periodic()
               ? lattice.index({0, wrap(voxel.row, grid.rows), wrap(voxel.col, grid.cols)})
               : -1;
  }

  // Those of the coarse slices on either side of a fine one, which may be the same.
  std::pair<const float*, const float*> deviations_round(int slice) const {
    const int skipped = slices() - coarse_->lattice().slices;
    return {deviations_.data() + area_ * std::max(slice / 2, slice - skipped),
            deviations_.data() + area_ * std::max((slice + 1) / 2, slice - skipped)};
  }

  const Operator* op_;
  const Operator* coarse_;
  const Image* residual_ = nullptr;
  Operator::Workspace workspace_;
  std::ptrdiff_t area_;
  Scratch scores_;
  Scratch deviations_;
};

}  // namespace

std::unique_ptr<Evidence> lattice_evidence(const Operator& fine, const Operator& coarse,
                                           int threads) {
  return std::make_unique<LatticeEvidence>(fine, coarse, threads);
}

}  // namespace rotloc
