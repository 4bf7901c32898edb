// What the residuals of all planes together say of one more source.
#pragma once

#include <memory>
#include <vector>

#include "search/scene.hpp"
#include "search/similarity.hpp"
#include "search/tally.hpp"

namespace rotloc {

// Each plane suggests places in its own pixels, and all are then asked about them. If n planes
// score s together, one of them scores at least s / sqrt(n) alone.
class JointEvidence {
 public:
  JointEvidence(const Scene& scene, const Similarity& similarity,
                std::vector<std::unique_ptr<Evidence>> planes);

  bool knows_stars() const { return planes_[0]->slices() > similarity_->dictionary().depths; }
  // The weights change little as sources move, and are looked at again only with `reweigh`.
  void measure(bool reweigh);

  // Those above a threshold, highest first. Below `needed`, only such as one plane shows alone.
  std::vector<Suggestion> peaks(float threshold, float needed) const;
  // By the residuals as they are now, which may have changed since `measure`.
  Suggestion afresh(const Emitter& place) const;
  // The likeliest emitter to hide in a source, if it scores so much; or else one with no flux.
  Suggestion companion(const Emitter& source, float least) const;

  // A source's amplitude on each plane, in standard deviations.
  std::vector<double> strengths(const Emitter& source) const;
  // For an image with such amplitudes, scaled to unit norm.
  double score_between(std::span<const double> strengths, int slice, double x, double y) const;

 private:
  template <class Read>
  Tally tally(const Emitter& place, const Read& read) const;
  Emitter place_of(int plane, const Voxel& voxel) const;
  Voxel voxel_of(int plane, const Emitter& place) const;
  Suggestion summit_near(int plane, const Voxel& voxel, float needed) const;
  double lone_share() const { return 1 / std::sqrt(planes_.size()); }

  const Scene* scene_;
  const Similarity* similarity_;
  std::vector<std::unique_ptr<Evidence>> planes_;
};

}  // namespace rotloc
