// The paper's centroid clustering: one source from each heap of neighbouring voxels.
#pragma once

#include <span>
#include <vector>

#include "lattice/operator.hpp"

namespace rotloc {

struct Cluster {
  double slice = 0;
  double row = 0;
  double col = 0;
  double amplitude = 0;
};

// A cluster grows downhill from the brightest voxel that is still free, through neighbours within
// two pixels and one slice. Slices from `break_at` on are no neighbours of those before it.
std::vector<Cluster> cluster(std::span<const Atom> atoms, const Grid& grid, int break_at = 0);

}  // namespace rotloc
