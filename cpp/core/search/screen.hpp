// Where a source may be, by one filter that is like the PSF at every depth.
#pragma once

#include <vector>

#include "base/likelihood.hpp"
#include "lattice/operator.hpp"
#include "psf/dictionary.hpp"

namespace rotloc {

// A round Gaussian, which is separable, and so costs less than one slice's transform. Immutable.
class Screen {
 public:
  struct Spot {
    int row = 0;
    int col = 0;
  };

  explicit Screen(const Dictionary& dictionary);

  // Whether it is so like the PSF that a search behind it has few of the noise's peaks to try.
  bool is_sharp() const;
  // The score, on the screen, that nearly every source of this score has.
  float threshold_for(float score) const;
  // The voxel of a slice whose lobe lies on a spot.
  Voxel behind(const Spot& spot, int slice) const {
    return {slice, spot.row - lobes_[slice].row, spot.col - lobes_[slice].col};
  }

  // Each pixel's score, as for a matched filter.
  void score(const Grid& grid, const Slopes& slopes, Image& scores) const {
    scorer_(grid, slopes, scores);
  }

 private:
  using Scorer = void (*)(const Grid&, const Slopes&, Image&);

  Scorer scorer_ = nullptr;
  std::vector<Spot> lobes_;  // Where each slice's image matches it best.
  float correlation_ = 0;    // The least of any slice's.
};

// The local maxima above a threshold.
std::vector<Screen::Spot> spots_of(const Image& scores, float threshold);

}  // namespace rotloc
