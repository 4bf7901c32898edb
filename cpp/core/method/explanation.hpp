// The whole model of a task's planes, and the moves on what its emitters share.
#pragma once

#include <algorithm>
#include <vector>

#include "method/conditions.hpp"

namespace rotloc {

// It can be copied, to go back to.
class Explanation {
 public:
  // With a guess of the backgrounds, and no emitters.
  Explanation(const Task& task, Checkpoint checkpoint);

  Scene& scene() { return scene_; }
  const Conditions& on(int plane) const { return conditions_[plane]; }
  int iterations() const { return iterations_; }
  // Each plane's.
  std::vector<Lights> lights() const;

  // These speak of the worst plane.
  bool is_plain() const { return std::ranges::all_of(conditions_, &Conditions::is_plain); }
  bool has_blur() const;
  bool has_excess_variance() const;
  double psf_error() const;

  // At a share of their proper values.
  void set_prices(double share = 1);
  // A joint fit that is good enough to search from.
  void refit();
  // Each unknown of such a fit is within 0.4 of its standard error. From now on it is within a
  // quarter, as a bright crowd needs, whose errors are long valleys.
  void fit_closely() { tolerance_ = 0.1; }
  // One with nearly the whole PSF, under the variance that was measured and no more.
  void finish();
  void learn_fluxes();
  // From now on the tests allow for no more of the PSF's error than the frame could hide.
  void trust_psf(bool without_blur);
  bool shows_blur();

  // The moves of each plane's `Conditions`. They return whether any changed much.
  bool mask_defects(std::span<const Lights> lights);
  bool fit_blur(std::span<const Lights> lights);
  bool revise_variance(std::span<const Lights> lights, bool measure);
  bool revise_background(std::span<const Lights> lights);

 private:
  template <class Move>
  bool on_each_plane(std::span<const Lights> lights, const Move& move);
  void fit(FitOptions options);
  double source_price(double false_alarms) const;

  const Task* task_;
  Checkpoint checkpoint_;
  Scene scene_;
  std::vector<Conditions> conditions_;
  bool blur_held_ = false;
  double tolerance_ = 0.3;
  int iterations_ = 0;
};

}  // namespace rotloc
