#include "search/atlas.hpp"

#include <algorithm>
#include <cmath>

#include "base/simd.hpp"

namespace rotloc {
namespace {

int nearest(double value) {
  return static_cast<int>(std::floor(value + 0.5));
}

ROTLOC_KERNEL float correlate(const Stack& kernels, const Voxel& a, const Voxel& b) noexcept {
  const Box shared =
      kernels.extent().shifted(a.row, a.col) & kernels.extent().shifted(b.row, b.col);
  Lanes total{};
  for (int r = shared.top; r < shared.bottom; ++r) {
    for (int c = shared.left; c < shared.right; c += lane_count) {
      total += load(kernels.at(a.slice, r - a.row, c - a.col)) *
               load(kernels.at(b.slice, r - b.row, c - b.col));
    }
  }
  return sum(total);
}

}  // namespace

double Atlas::place(double z) const {
  const auto above = std::upper_bound(depths.begin() + 1, depths.end() - 1, z);
  return static_cast<double>(above - depths.begin()) - (above[0] - z) / (above[0] - above[-1]);
}

Voxel Atlas::voxel_of(const Source& source) const {
  return {nearest(place(source.z)), nearest(source.y), nearest(source.x)};
}

Source Atlas::source_at(const Voxel& voxel, double amplitude) const {
  return {static_cast<double>(voxel.col), static_cast<double>(voxel.row), depths[voxel.slice],
          amplitude / norms[voxel.slice]};
}

Alignment Atlas::align(const Source& source, int slice) const {
  const double at = place(source.z);
  const int below = std::min(static_cast<int>(at), compact.slices() - 2);
  const Alignment& a = alignment[below][slice];
  const Alignment& b = alignment[below + 1][slice];
  const double t = at - below;
  // With several lobes, the best move can jump from one to another between slices.
  if (std::abs(a.x - b.x) + std::abs(a.y - b.y) > 4) {
    return t < 0.5 ? a : b;
  }
  return {std::lerp(a.x, b.x, t), std::lerp(a.y, b.y, t),
          std::lerp(a.correlation, b.correlation, t)};
}

Source Atlas::redepth(const Source& source, int slice) const {
  const Alignment move = align(source, slice);
  return {source.x + move.x, source.y + move.y, depths[slice], source.flux};
}

Source Atlas::slide(const Source& source, double slices) const {
  const auto at = [&](double place) {
    const int below = std::clamp(static_cast<int>(place), 0, compact.slices() - 2);
    const Source a = redepth(source, below);
    const Source b = redepth(source, below + 1);
    const double t = place - below;
    return Source{std::lerp(a.x, b.x, t), std::lerp(a.y, b.y, t), std::lerp(a.z, b.z, t)};
  };
  // Interpolation misses the source itself slightly, so only the difference is used.
  const Source from = at(place(source.z));
  const Source to = at(place(source.z) + slices);
  return {source.x + to.x - from.x, source.y + to.y - from.y, to.z, source.flux};
}

bool Atlas::indistinct(const Source& a, const Source& b) const {
  if (std::abs(place(a.z) - place(b.z)) > 1.5) {
    return false;
  }
  const int slice = voxel_of(a).slice;
  const Source first = redepth(a, slice);
  const Source second = redepth(b, slice);
  const double across = first.x - second.x;
  const double down = first.y - second.y;
  return across * across + down * down < resolution * resolution;
}

Source Atlas::merge(const Source& a, const Source& b) const {
  const int slice = voxel_of(a.flux > b.flux ? a : b).slice;
  const Source first = redepth(a, slice);
  const Source second = redepth(b, slice);
  const double share = b.flux / (a.flux + b.flux);
  return {std::lerp(first.x, second.x, share), std::lerp(first.y, second.y, share), first.z,
          a.flux + b.flux};
}

float Atlas::overlap(const Source& a, const Source& b) const {
  const int reach = compact.extent().rows();
  if (std::abs(a.x - b.x) > reach || std::abs(a.y - b.y) > reach) {
    return 0;
  }
  return correlate(compact, voxel_of(a), voxel_of(b));
}

}  // namespace rotloc
