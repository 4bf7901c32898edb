// Which emitters look alike on all of a scene's planes together.
#pragma once

#include <span>
#include <vector>

#include "search/similarity_table.hpp"

namespace rotloc {

// Radians through which an image turns: for each pixel, and for each knot of depth.
struct Turns {
  double lateral = 0;
  double depth = 0;
};

// Each plane counts by its share of an emitter's energy.
class Similarity {
 public:
  // There is a table for each plane. All have the same slices, and must outlive it.
  Similarity(std::span<const Plane> planes, std::span<const SimilarityTable* const> tables);

  const SimilarityTable& on(int plane) const { return *views_[plane].table; }
  const Dictionary& dictionary() const { return on(0).dictionary(); }
  Slices slices_of(bool stars) const { return on(0).slices_of(stars); }
  // An emitter's depth in slices, with and without fractions of one.
  double place(const Emitter& emitter) const { return on(0).place(emitter); }
  int slice_of(const Emitter& emitter) const { return on(0).voxel_of(emitter).slice; }

  Turns turns(const Emitter& emitter) const;
  Alignment align(const Emitter& emitter, int slice) const;
  // The emitter at another slice of its own kind, with its image held still.
  Emitter moved_to(const Emitter& emitter, int slice) const;
  // Likewise, by some slices or a fraction of one.
  Emitter slid(const Emitter& emitter, double slices) const;
  // That between two images, as it is while they are alike: by their lobes' places and their
  // depths.
  double angle(const Emitter& a, const Emitter& b) const;
  bool within(double limit, const Emitter& a, const Emitter& b) const {
    return a.is_star() == b.is_star() &&
           std::max(std::abs(a.x - b.x), std::abs(a.y - b.y)) <= reach_ && angle(a, b) < limit;
  }
  // Whether two are so alike that a slight blur of one would mimic them both.
  bool indistinct(const Emitter& a, const Emitter& b) const;
  // One emitter whose image is like that of the two together.
  Emitter merged(const Emitter& a, const Emitter& b) const;
  // The correlation of two images, from 0 to 1. Spectra are ignored, since a fit can change them.
  float overlap(const Emitter& a, const Emitter& b) const {
    return views_.size() == 1 ? on(0).overlap(a, b) : mean_overlap(a, b);
  }
  // The offset beyond which two images hardly correlate.
  int reach() const { return reach_; }

 private:
  struct View {
    const SimilarityTable* table;
    Projection projection;
    Projection back;  // For shifts.
    Box frame;
  };

  template <class Term>
  Column mean_over_planes(const Emitter& emitter, const Term& term) const;
  float mean_overlap(const Emitter& a, const Emitter& b) const;

  std::vector<View> views_;
  int reach_ = 0;
};

}  // namespace rotloc
