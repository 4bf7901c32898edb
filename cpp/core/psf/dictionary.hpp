// The paper's depth dictionary: a PSF at evenly spaced depths, scaled to unit norm.
#pragma once

#include <vector>

#include "psf/spline_psf.hpp"

namespace rotloc {

struct Dictionary {
  // With `stars`, a slice for each of their widths follows the PSF's own.
  Dictionary(const SplinePsf& psf, int depth_count, bool stars = false);

  int depths;             // The number of the PSF's own slices.
  Stack kernels;          // Of the PSF's shape.
  std::vector<double> z;  // Each in the knots of its own table.
  // Of the images at unit flux: a voxel's amplitude is its flux times this.
  std::vector<double> norms;

  int slices() const { return kernels.slices(); }
  bool is_star(int slice) const { return slice >= depths; }
  // Half the side of the square that holds this share of the PSF's mean energy.
  int radius(double share) const;
  int radius(Reach reach) const { return radius(reach_shares[static_cast<int>(reach)]); }
  // The first `count` kernels, cut down to a square.
  Stack cropped(int count, int radius) const;

 private:
  Image energy_;
};

}  // namespace rotloc
