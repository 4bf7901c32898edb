// One frame's whole model, and the moves on what its emitters share.
#pragma once

#include <optional>

#include "method/excess_variance.hpp"
#include "method/method.hpp"
#include "search/scene.hpp"

namespace rotloc {

// The parts of the mean. Sources that may be stars count as stars.
struct Lights {
  Image sky;
  Image sources;
  Image stars;  // Empty if there are none.
};

// It can be copied, to go back to.
class Explanation {
 public:
  // With a guess of the background, and no emitters.
  Explanation(const Plan& plan, const Task& task, Checkpoint checkpoint);

  Scene& scene() { return scene_; }
  const Exposure& exposure() const { return masked_ ? *masked_ : task_->exposure; }
  double pixels() const { return pixels_; }
  ExcessVariance& excess() { return excess_; }
  const Blur& blur() const { return blur_; }
  // Whether it needs no blur, no curved background and no excess variance.
  bool is_plain() const {
    return blur_ == Blur() && rung_ < BackgroundLadder::first_curved && excess_.is_nil();
  }
  int iterations() const { return iterations_; }
  // The background alone, and the light of all stars, perhaps with the sources that may be stars.
  Image sky() const;
  Image starlight(bool with_suspects = false) const;
  Lights lights() const;

  // At a share of their proper values.
  void set_prices(double share = 1);
  // A joint fit that is good enough to search from.
  void refit();
  // Each unknown of such a fit is within 0.4 of its standard error. From now on it is within a
  // quarter, as a bright crowd needs, whose errors are long valleys.
  void fit_closely() { tolerance_ = 0.1; }
  // One with nearly the whole PSF, under the variance that was measured and no more.
  void finish();
  // From now on the tests allow for no more of the PSF's error than the frame could hide.
  void trust_psf(bool without_blur);
  bool shows_blur() { return next_blur(lights()).has_value(); }

  // Each move returns whether it changed much. A joint fit is then due.

  // Those that sources hid. A poor fit mimics them, so each call judges afresh.
  bool mask_defects(const Lights& lights);
  bool fit_blur(const Lights& lights);
  // Errors can be measured only once the search has found most sources.
  bool revise_variance(const Lights& lights, bool measure);
  bool revise_background(const Lights& lights);

 private:
  void fit(FitOptions options);
  std::optional<Blur> next_blur(const Lights& lights);
  void set_blur(const Blur& blur);
  void use_background(int rung, std::vector<double> coefficients);
  void use_variance(Image variance);
  void fix_light();

  const Plan* plan_;
  const Task* task_;
  Checkpoint checkpoint_;
  std::optional<Exposure> masked_;  // Once defects have shown.
  double pixels_;
  Scene scene_;
  ExcessVariance excess_;
  Image fixed_light_;  // Of the fixed emitters, if there are any.
  Blur blur_;
  bool blur_held_ = false;
  double tolerance_ = 0.3;
  int defects_ = 0;
  int rung_ = 0;
  double typical_ = 0;  // The variance of a pixel of the first background.
  float least_ = 0;
  int iterations_ = 0;
};

}  // namespace rotloc
