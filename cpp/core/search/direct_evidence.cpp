#include <algorithm>
#include <cmath>
#include <functional>

#include "search/evidence.hpp"

namespace rotloc {
namespace {

class DirectEvidence : public Evidence {
 public:
  DirectEvidence(const Stack& kernels, int slices, const Screen& screen, const Grid& grid,
                 const Box& bounds)
      : kernels_(&kernels), slices_(slices), screen_(&screen), grid_(grid), bounds_(bounds) {}

  int slices() const override { return slices_; }

  void measure(const Slopes& slopes, bool /*reweigh*/) override {
    slopes_ = &slopes;
    screen_->score(grid_, slopes, screened_);
  }

  Reading read(const Voxel& voxel) const override {
    if (!bounds_.holds(voxel.row, voxel.col)) {
      return {};
    }
    const auto [pull, information] = project(*kernels_, voxel, grid_, *slopes_);
    const float deviation = 1 / std::sqrt(information);
    return {pull * deviation, deviation};
  }

  Reading read_afresh(const Voxel& voxel) const override { return read(voxel); }

  std::vector<Peak> peaks(float threshold) const override {
    std::vector<Peak> peaks;
    for (const Screen::Spot& spot : spots_of(screened_, screen_->threshold_for(threshold))) {
      if (const Peak peak = best_behind(spot); peak.score > threshold) {
        peaks.push_back(peak);
      }
    }
    std::ranges::stable_sort(peaks, std::ranges::greater(), &Peak::score);
    return peaks;
  }

 private:
  // The best slice, and then the best of the voxels round it.
  Peak best_behind(const Screen::Spot& spot) const {
    Peak best;
    const auto consider = [&](const Voxel& voxel) {
      if (const float value = read(voxel).score; value > best.score) {
        best = {voxel, value};
      }
    };
    for (int k = 0; k < slices_; ++k) {
      consider(screen_->behind(spot, k));
    }
    const auto [slice, row, col] = best.voxel;
    for (int r = row - 1; r <= row + 1; ++r) {
      for (int c = col - 1; c <= col + 1; ++c) {
        consider({slice, r, c});
      }
    }
    return best;
  }

  const Stack* kernels_;
  int slices_;
  const Screen* screen_;
  Grid grid_;
  Box bounds_;
  const Slopes* slopes_ = nullptr;
  Image screened_;
};

}  // namespace

std::unique_ptr<Evidence> direct_evidence(const Stack& kernels, int slices, const Screen& screen,
                                          const Grid& grid, const Box& bounds) {
  return std::make_unique<DirectEvidence>(kernels, slices, screen, grid, bounds);
}

}  // namespace rotloc
