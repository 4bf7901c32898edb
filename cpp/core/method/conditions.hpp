// What all emitters on one plane share: its background, its blur, its noise and its defects.
#pragma once

#include <optional>

#include "method/excess_variance.hpp"
#include "method/method.hpp"
#include "search/scene.hpp"

namespace rotloc {

// The parts of a plane's mean. Sources that may be stars count as stars.
struct Lights {
  Image sky;
  Image sources;
  Image stars;  // Empty if there are none.
};

// It keeps its plane of the scene up to date. Every call must be given that same scene, or a copy
// that was made along with its own.
class Conditions {
 public:
  // With a guess of the background.
  Conditions(const Task& task, int plane, Scene& scene);

  const Plan& plan() const { return *view().plan; }
  const Exposure& exposure() const { return masked_ ? *masked_ : view().exposure; }
  double pixels() const { return pixels_; }
  // The variance of a pixel of the first background.
  double typical_variance() const { return typical_; }
  const ExcessVariance& excess() const { return excess_; }
  const Blur& blur() const { return blur_; }
  // Whether it needs no blur, no curved background and no excess variance.
  bool is_plain() const {
    return blur_ == Blur() && rung_ < BackgroundLadder::first_curved && excess_.is_nil();
  }
  // The background alone, and the light of all stars, perhaps with the sources that may be stars.
  Image sky(const Scene& scene) const;
  Image starlight(const Scene& scene, bool with_suspects = false) const;
  Lights lights(const Scene& scene) const;

  // The variance that was measured and no more, for the last fit.
  void drop_allowances(Scene& scene);
  // From now on the tests allow for no more of the PSF's error than the frame could hide.
  void trust_psf(Scene& scene);
  void set_blur(Scene& scene, const Blur& blur);
  std::optional<Blur> next_blur(Scene& scene, const Lights& lights) const;

  // Each move returns whether it changed much. A joint fit is then due.

  // Those that sources hid. A poor fit mimics them, so each call judges afresh.
  bool mask_defects(Scene& scene, const Lights& lights);
  // Errors can be measured only once the search has found most sources.
  bool revise_variance(Scene& scene, const Lights& lights, bool measure);
  bool revise_background(Scene& scene, const Lights& lights);

 private:
  const View& view() const { return task_->views[plane_]; }
  void use_background(Scene& scene, int rung, std::span<const double> coefficients);
  void use_variance(Scene& scene, Image variance) const;
  void fix_light(Scene& scene);

  const Task* task_;
  int plane_;
  std::optional<Exposure> masked_;  // Once defects have shown.
  double pixels_;
  ExcessVariance excess_;
  Image fixed_light_;  // Of the fixed emitters, if there are any.
  Blur blur_;
  int defects_ = 0;
  int rung_ = 0;
  double typical_ = 0;
  float least_ = 0;
};

}  // namespace rotloc
