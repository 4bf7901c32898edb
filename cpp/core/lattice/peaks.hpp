// Local maxima of a value given at every voxel.
#pragma once

#include <algorithm>
#include <span>

#include "lattice/operator.hpp"

namespace rotloc {

// Whether none of a voxel's 26 neighbours is higher.
inline bool is_peak(const Lattice& lattice, std::span<const float> values, const Voxel& voxel) {
  const float value = values[lattice.index(voxel)];
  const Box near = Box::around(voxel.row, voxel.col, 1) & lattice.box;
  const int last = std::min(voxel.slice + 1, lattice.slices - 1);
  for (int k = std::max(voxel.slice - 1, 0); k <= last; ++k) {
    for (int r = near.top; r < near.bottom; ++r) {
      const float* line = &values[lattice.index({k, r, near.left})];
      if (std::any_of(line, line + near.cols(), [=](float other) { return other > value; })) {
        return false;
      }
    }
  }
  return true;
}

// Calls visit(voxel, value) for each such peak above the threshold.
template <class Visit>
void for_each_peak(const Lattice& lattice, std::span<const float> values, float threshold,
                   const Visit& visit) {
  const Box& box = lattice.box;
  const int cols = box.cols();
  const auto scan = [&](int k, int r) {
    const float* line = &values[lattice.index({k, r, box.left})];
    // This count is vectorised, and most lines end with it.
    int above = 0;
    for (int c = 0; c < cols; ++c) {
      above += static_cast<int>(line[c] > threshold);
    }
    for (int c = 0; above > 0; ++c) {
      above -= static_cast<int>(line[c] > threshold);
      const float rival = std::max(line[std::max(c - 1, 0)], line[std::min(c + 1, cols - 1)]);
      if (line[c] > threshold && line[c] >= rival &&
          is_peak(lattice, values, {k, r, box.left + c})) {
        visit(Voxel{k, r, box.left + c}, line[c]);
      }
    }
  };
  for (int k = 0; k < lattice.slices; ++k) {
    for (int r = box.top; r < box.bottom; ++r) {
      scan(k, r);
    }
  }
}

}  // namespace rotloc
