// Local maxima of a value given at every voxel.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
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
  const auto line_at = [&](int k, int r) {
    return &values[lattice.index(
        {std::clamp(k, 0, lattice.slices - 1), std::clamp(r, box.top, box.bottom - 1), box.left})];
  };
  const auto scan = [&](int k, int r) {
    const float* line = line_at(k, r);
    const auto confirm = [&](int c) {
      const float rival = std::max(line[std::max(c - 1, 0)], line[std::min(c + 1, cols - 1)]);
      if (line[c] > threshold && line[c] >= rival &&
          is_peak(lattice, values, {k, r, box.left + c})) {
        visit(Voxel{k, r, box.left + c}, line[c]);
      }
    };
    // The four nearest lines rule out nearly all voxels, a group of lanes at a time.
    const std::array near{line_at(k, r - 1), line_at(k, r + 1), line_at(k - 1, r),
                          line_at(k + 1, r)};
    int c = 0;
    for (; c + lane_count <= cols; c += lane_count) {
      const Lanes rival =
          max(max(load(near[0] + c), load(near[1] + c)), max(load(near[2] + c), load(near[3] + c)));
      for (auto rest = bits(load(line + c) >= max(rival, broadcast(threshold))); rest != 0;
           rest &= rest - 1) {
        confirm(c + std::countr_zero(rest));
      }
    }
    for (; c < cols; ++c) {
      confirm(c);
    }
  };
  for (int k = 0; k < lattice.slices; ++k) {
    for (int r = box.top; r < box.bottom; ++r) {
      scan(k, r);
    }
  }
}

}  // namespace rotloc
