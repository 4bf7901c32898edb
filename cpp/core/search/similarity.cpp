#include "search/similarity.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace rotloc {
namespace {

int nearest(double value) {
  return static_cast<int>(std::floor(value + 0.5));
}

}  // namespace

SimilarityTable::Slices SimilarityTable::slices_of(bool stars) const {
  return stars ? Slices{dictionary_->depths, dictionary_->slices()}
               : Slices{0, dictionary_->depths};
}

double SimilarityTable::place(const Emitter& emitter) const {
  return emitter.is_star() ? dictionary_->depths + emitter.z : emitter.z / dictionary_->z[1];
}

Voxel SimilarityTable::voxel_of(const Emitter& emitter) const {
  return {nearest(place(emitter)), nearest(emitter.y), nearest(emitter.x)};
}

double SimilarityTable::amplitude_of(const Emitter& emitter) const {
  return emitter.flux * dictionary_->norms[voxel_of(emitter).slice];
}

Emitter SimilarityTable::emitter_at(const Voxel& voxel, double amplitude) const {
  return {{1.0 * voxel.col, 1.0 * voxel.row, dictionary_->z[voxel.slice],
           amplitude / dictionary_->norms[voxel.slice]},
          dictionary_->is_star(voxel.slice) ? Kind::star : Kind::point};
}

Alignment SimilarityTable::align(const Emitter& emitter, int slice) const {
  const double at = place(emitter);
  const int below = std::min(static_cast<int>(at), slices_of(emitter.is_star()).end - 2);
  const Alignment& a = alignments_[below][slice];
  const Alignment& b = alignments_[below + 1][slice];
  const double t = at - below;
  // With several lobes, the best shift can jump from one to another between slices.
  if (2 * std::hypot(a.x - b.x, a.y - b.y) > -lobes_.extent().top) {
    return t < 0.5 ? a : b;
  }
  return {std::lerp(a.x, b.x, t), std::lerp(a.y, b.y, t),
          std::lerp(a.correlation, b.correlation, t)};
}

Emitter SimilarityTable::moved_to(const Emitter& emitter, int slice) const {
  const Alignment shift = align(emitter, slice);
  Emitter moved = emitter;
  moved.x += shift.x;
  moved.y += shift.y;
  moved.z = dictionary_->z[slice];
  return moved;
}

Emitter SimilarityTable::slid(const Emitter& emitter, double slices) const {
  const auto [begin, end] = slices_of(emitter.is_star());
  const auto at = [&, first = begin, last = end - 2](double place) {
    const int below = std::clamp(static_cast<int>(place), first, last);
    const Emitter a = moved_to(emitter, below);
    const Emitter b = moved_to(emitter, below + 1);
    const double t = place - below;
    return Source{std::lerp(a.x, b.x, t), std::lerp(a.y, b.y, t), std::lerp(a.z, b.z, t)};
  };
  // Interpolation misses the emitter itself slightly, so only the difference is used.
  const Source from = at(place(emitter));
  const Source to = at(place(emitter) + slices);
  Emitter moved = emitter;
  moved.x += to.x - from.x;
  moved.y += to.y - from.y;
  moved.z = to.z;
  return moved;
}

bool SimilarityTable::indistinct(const Emitter& a, const Emitter& b) const {
  if (a.is_star() != b.is_star() || std::abs(a.x - b.x) > reach_) {
    return false;
  }
  const int slice = voxel_of(a).slice;
  const Emitter first = moved_to(a, slice);
  const Emitter second = moved_to(b, slice);
  const Profile& profile = (a.is_star() ? PsfTables::stars() : *psf_).at((a.z + b.z) / 2);
  const double x = profile.lateral_turn * (first.x - second.x);
  const double y = profile.lateral_turn * (first.y - second.y);
  const double ends =
      a.is_moving() || b.is_moving()
          ? std::min(std::hypot(a.vx - b.vx, a.vy - b.vy), std::hypot(a.vx + b.vx, a.vy + b.vy)) / 2
          : 0;
  return std::hypot(x, y, profile.depth_turn * (a.z - b.z)) < linear_angle &&
         profile.lateral_turn * ends < 2 * linear_angle;
}

Emitter SimilarityTable::merged(const Emitter& a, const Emitter& b) const {
  const auto& [major, minor] = a.flux > b.flux ? std::tie(a, b) : std::tie(b, a);
  const int slice = voxel_of(major).slice;
  Emitter both = moved_to(major, slice);
  const Alignment shift = align(minor, slice);
  both.flux += minor.flux;
  both.x = std::lerp(both.x, minor.x + shift.x, minor.flux / both.flux);
  both.y = std::lerp(both.y, minor.y + shift.y, minor.flux / both.flux);
  return both;
}

// The mean over pairs of their points. A streak's own such mean is about a lobe over its length.
float SimilarityTable::overlap_of_paths(const Emitter& a, const Emitter& b) const {
  const auto turn = [&](const Emitter& e) { return e.speed() * psf_->at(e.z).lateral_turn; };
  const auto own = [&](const Emitter& e) { return 1 / std::hypot(1, turn(e) / 2.5); };
  const auto points = [&](const Emitter& e) { return 1 + static_cast<int>(turn(e) / 1.5); };
  const auto point = [&](const Emitter& e, int k, int count) {
    return voxel_of(e.is_moving() ? e.at((k + 0.5) / count - 0.5) : e);
  };
  const int m = points(a);
  const int n = points(b);
  double sum = 0;
  for (int i = 0; i < m; ++i) {
    for (int j = 0; j < n; ++j) {
      sum += overlap(point(a, i, m), point(b, j, n));
    }
  }
  return static_cast<float>(std::min(sum / (m * n) / std::sqrt(own(a) * own(b)), 1.0));
}

float SimilarityTable::overlap(const Voxel& a, const Voxel& b) const {
  const int row = b.row - a.row;
  const int col = b.col - a.col;
  return std::max(std::abs(row), std::abs(col)) > reach_
             ? 0
             : static_cast<float>(overlaps_[overlap_index(a.slice, {b.slice, row, col})]) / 255.0F;
}

}  // namespace rotloc
