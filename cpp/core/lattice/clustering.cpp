#include "lattice/clustering.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

namespace rotloc {

std::vector<Cluster> cluster(std::span<const Atom> atoms, const Grid& grid, int break_at) {
  std::vector<Atom> sorted(atoms.begin(), atoms.end());
  std::ranges::stable_sort(sorted, std::ranges::greater(), &Atom::amplitude);
  const auto offset = [&](int from, int to, int period) {
    return grid.periodic() ? wrap(to - from + period / 2, period) - period / 2 : to - from;
  };
  const auto adjacent = [&](const Voxel& a, const Voxel& b) {
    return std::abs(a.slice - b.slice) <= 1 && (a.slice < break_at) == (b.slice < break_at) &&
           std::abs(offset(a.row, b.row, grid.rows)) <= 2 &&
           std::abs(offset(a.col, b.col, grid.cols)) <= 2;
  };

  // Each voxel belongs to the brightest seed from which a downhill path reaches it.
  std::vector<int> labels(sorted.size());
  std::vector<Voxel> seeds;
  std::vector<Cluster> clusters;
  for (std::size_t i = 0; i < sorted.size(); ++i) {
    const auto& [voxel, amplitude] = sorted[i];
    labels[i] = static_cast<int>(seeds.size());
    for (std::size_t j = 0; j < i; ++j) {
      if (labels[j] < labels[i] && adjacent(sorted[j].voxel, voxel)) {
        labels[i] = labels[j];
      }
    }
    if (labels[i] == std::ssize(seeds)) {
      seeds.push_back(voxel);
      clusters.emplace_back();
    }
    const Voxel& seed = seeds[labels[i]];
    Cluster& sums = clusters[labels[i]];
    sums.slice += double{amplitude} * voxel.slice;
    sums.row += double{amplitude} * (seed.row + offset(seed.row, voxel.row, grid.rows));
    sums.col += double{amplitude} * (seed.col + offset(seed.col, voxel.col, grid.cols));
    sums.amplitude += amplitude;
  }

  const auto inside = [&](double place, int period) {
    return grid.periodic() ? place - period * std::floor((place + 0.5) / period) : place;
  };
  for (auto& [slice, row, col, amplitude] : clusters) {
    slice /= amplitude;
    row = inside(row / amplitude, grid.rows);
    col = inside(col / amplitude, grid.cols);
  }
  return clusters;
}

}  // namespace rotloc
