// What the default method works out once, for a PSF and then for a frame's shape.
#pragma once

#include <array>
#include <memory>
#include <optional>

#include "base/lazy.hpp"
#include "method/background.hpp"
#include "method/prices.hpp"
#include "search/evidence.hpp"
#include "search/similarity_table.hpp"

namespace rotloc {

// How many the PSF needs.
int coarse_steps(const SplinePsf& psf);

// Immutable, like the plan.
class PsfAnalysis {
 public:
  // Unless it is said whether frames may hold `stars`, they may if one can be mistaken for the PSF.
  // Those of one scene's planes need the same number of coarse `steps` in depth.
  PsfAnalysis(std::shared_ptr<const PsfTables> psf_tables, std::optional<bool> with_stars,
              int steps);
  PsfAnalysis(const PsfAnalysis&) = delete;  // The similarity table points at the dictionary.
  PsfAnalysis& operator=(const PsfAnalysis&) = delete;

  std::shared_ptr<const PsfTables> tables;
  Dictionary dictionary;
  // Proposals need only be within reach of the fit, so every other depth will do.
  Dictionary coarse_dictionary;
  SimilarityTable similarity;
  Screen screen;
  DetectionThreshold threshold;
  int lobe_radius;
  float sharpness;
  bool stars;
};

// Immutable, and safe to share between threads.
class Plan {
 public:
  // A lattice of the dictionary's slices, and one of the coarse dictionary's.
  struct Lattices {
    Operator fine;
    Operator coarse;
    Stack coarse_cores;
  };

  Plan(std::shared_ptr<const PsfAnalysis> analysis, const Grid& grid);

  const PsfAnalysis& psf() const { return *analysis_; }
  const Grid& grid() const { return grid_; }
  const BackgroundLadder& backgrounds() const { return backgrounds_; }
  const Lattices& lattices(bool with_stars) const;
  // The kind that is the cheaper for so many sources.
  std::unique_ptr<Evidence> evidence(int sources, bool with_stars, int threads) const;
  // Where emitters may lie. One beyond it sends the frame too little of its lobe to be placed.
  Box bounds() const;
  // The area that is searched, for each pixel. Sources just outside open edges can be false too.
  double search_area() const;

 private:
  std::shared_ptr<const PsfAnalysis> analysis_;
  Grid grid_;
  BackgroundLadder backgrounds_;
  std::array<Lazy<Lattices>, 2> lattices_;
};

}  // namespace rotloc
