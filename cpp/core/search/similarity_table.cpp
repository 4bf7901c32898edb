#include "search/similarity_table.hpp"

#include <algorithm>
#include <cmath>

namespace rotloc {

Slices SimilarityTable::slices_of(bool stars) const {
  return stars ? Slices{dictionary_->depths, dictionary_->slices()}
               : Slices{0, dictionary_->depths};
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
  if (std::pow(a.x - b.x, 2) + std::pow(a.y - b.y, 2) > std::pow(lobes_.extent().top / 2.0, 2)) {
    return t < 0.5 ? a : b;
  }
  return {std::lerp(a.x, b.x, t), std::lerp(a.y, b.y, t),
          std::lerp(a.correlation, b.correlation, t)};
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

// Gaussians at an angle t correlate by c = exp(-t^2 / 2), and the tangent between them by t c.
float SimilarityTable::novelty(const Voxel& a, const Voxel& b) const {
  const float c = overlap(a, b);
  return c > alike
             ? std::sqrt(std::max(1 - c * c * (1 - 2 * std::log(c)), least_novelty * least_novelty))
             : 1;
}

}  // namespace rotloc
