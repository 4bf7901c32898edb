#include "method/explanation.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "detector/defects.hpp"
#include "method/shared_blur.hpp"
#include "search/trial.hpp"

namespace rotloc {

Explanation::Explanation(const Plan& plan, const Task& task, Checkpoint checkpoint)
    : plan_(&plan),
      task_(&task),
      checkpoint_(std::move(checkpoint)),
      exposure_(task.exposure),
      scene_({plan.psf().tables, {plan.grid(), {}, {}, {}, {}}, {}, {}, {}}, plan.bounds()),
      excess_(plan.psf().lobe_radius),
      known_light_(task.known_light.empty() ? Image(plan.grid()) : task.known_light),
      fixed_light_(scene_.light_of(task.fixed_emitters)) {
  scene_.set_fixed(known_light_ + fixed_light_);
  if (task.fit_background) {
    auto [rung, coefficients] = plan.backgrounds().first_guess(exposure_, scene_.plane().fixed);
    use_background(rung, std::move(coefficients));
  }
  const Image level = scene_.background();
  const Image noise = exposure_.variance_at(level);
  photons_ = exposure_.poisson() ? exposure_.mean_of(noise) : HUGE_VAL;
  excess_.follow(exposure_.residual(level), {}, noise);
  allowed_ = excess_.allowed();
  scene_.set_observation(exposure_.observation(allowed_));
}

Image Explanation::sky() const {
  return scene_.background() - fixed_light_;
}

// It is empty if there are none.
Image Explanation::starlight(bool with_suspects) const {
  std::vector<Emitter> stars;
  std::ranges::copy_if(task_->fixed_emitters, std::back_inserter(stars), &Emitter::is_star);
  for (const Member& member : scene_.members()) {
    if (member.present && (with_suspects ? scene_.may_be_star(member) : member.emitter.is_star())) {
      stars.push_back(member.emitter);
    }
  }
  return stars.empty() ? Image() : scene_.light_of(stars);
}

Image Explanation::source_light() const {
  const Image stars = starlight(true);
  return stars.empty() ? scene_.mean() - sky() : scene_.mean() - sky() - stars;
}

void Explanation::set_prices(double share) {
  double kept = 0;
  double sources = 1;
  double stars = rare * rare;  // So that the first must prove itself against any of the sources.
  for (const Member& member : scene_.members()) {
    if (member.present) {
      kept += task_->kept_area.holds(member.emitter.row(), member.emitter.col()) ? 1 : 0;
      ++(scene_.may_be_star(member) ? stars : sources);
    }
  }
  for (const Emitter& emitter : task_->fixed_emitters) {
    ++(emitter.is_star() ? stars : sources);
  }
  // Beyond five sources the rate becomes a share of them, as in a false discovery rate.
  const double rate = task_->false_alarm_rate * (task_->share + std::max(kept - 5, 0.0) / 2);
  const double price =
      plan_->psf().threshold(rate, exposure_.pixels() * plan_->search_area(), photons_);
  // The rarer kind pays for the odds against it, and a source must be clearly the likelier.
  const double odds = std::log(sources / stars);
  scene_.prices = {.source = share * price + std::max(rival_margin - odds, 0.0),
                   .star = plan_->psf().stars ? share * price + std::max(odds, 0.0) : HUGE_VAL,
                   .size = price,
                   // A likelihood ratio is above k by chance at most once in k times.
                   .proof = std::log(stars / rare)};
}

// The tolerance is for each emitter.
void Explanation::fit(FitOptions options) {
  options.tolerance *= static_cast<double>(scene_.emitters().size() + 1);
  iterations_ += scene_.refit(options, checkpoint_).iterations;
}

void Explanation::refit() {
  // Each unknown is then within a quarter of its standard error, unless the fit is hard. Then the
  // emitters are wrong, and moves will do more than further steps.
  fit({.footprint = {Reach::core, false}, .tolerance = 0.1, .max_iterations = 6});
}

void Explanation::finish() {
  scene_.set_observation(exposure_.observation(excess_.measured()));
  // Each unknown is then within a twentieth of its standard error.
  fit({.footprint = {Reach::wide, true}, .tolerance = 0.005});
}

void Explanation::trust_psf(bool without_blur) {
  blur_held_ = without_blur;
  if (without_blur) {
    set_blur({});
    refit();
  }
  excess_.trust_psf();
  revise_variance(false);
}

bool Explanation::mask_defects() {
  // A lobe may be this far off while the search is under way.
  constexpr float slack = 0.2F;
  const Exposure& whole = task_->exposure;
  const Image residual = whole.residual(scene_.mean());
  const Image variance =
      pixelwise([=](Lanes noise, Lanes more,
                    Lanes light) { return noise + more + slack * slack * light * light; },
                whole.variance_at(scene_.mean()), excess_.not_from_psf(), scene_.mean() - sky());
  Image observed = whole.observed;
  rotloc::mask_defects(
      {&residual, &variance, &whole.observed, whole.excess, plan_->psf().sharpness}, observed);
  if (dot(observed, observed) == exposure_.pixels()) {
    return false;
  }
  exposure_.photons = whole.photons * observed;
  exposure_.observed = std::move(observed);
  scene_.set_observation(exposure_.observation(allowed_));
  return true;
}

bool Explanation::fit_blur() {
  // A blurred lobe passes for a star, so among stars a blur would only feed false sources.
  if (blur_held_ || scene_.prices.star < scene_.prices.source) {
    return false;
  }
  const std::optional<Blur> next = next_blur();
  if (next) {
    set_blur(*next);
  }
  return next.has_value();
}

std::optional<Blur> Explanation::next_blur() {
  return improve_blur(scene_, source_light(), blur_, plan_->psf().tables->largest_size());
}

void Explanation::set_blur(const Blur& blur) {
  blur_ = blur;
  const auto& tables = plan_->psf().tables;
  scene_.set_tables(blur == Blur() ? tables
                                   : std::make_shared<PsfTables>(tables->psf().blurred(blur)));
  fixed_light_ = scene_.light_of(task_->fixed_emitters);
  scene_.set_fixed(known_light_ + fixed_light_);
}

bool Explanation::revise_variance(bool measure) {
  excess_.follow(source_light(), starlight(true), exposure_.variance_at(scene_.mean()));
  const bool changed =
      measure && excess_.measure(exposure_.residual(scene_.mean()), exposure_.observed);
  allowed_ = excess_.allowed();
  scene_.set_observation(exposure_.observation(allowed_));
  return changed;
}

bool Explanation::revise_background() {
  if (!task_->fit_background) {
    return false;
  }
  // The frame less its sources, with the residual shrunk where they make it noisy.
  const Image inside(plan_->grid(), 1);
  const Image surface = (sky() - known_light_) * inside;
  const auto typical = static_cast<float>(exposure_.mean_of(exposure_.variance_at(sky())) + 1e-30);
  const Image seen = pixelwise(
      [=](Lanes level, Lanes residual, Lanes noise, Lanes more) {
        return level + residual * min(typical / (noise + more), broadcast(1));
      },
      surface, exposure_.residual(scene_.mean()), exposure_.variance_at(scene_.mean()), allowed_);
  // The wings of crowded sources pass for haze, and a surface that has taken them in then sustains
  // itself. So a quarter of their light is no evidence for one. But a PSF that is wrong may well
  // lack its wings, and then the surface must stand in for them.
  Image wings;
  if (excess_.psf_error() == 0 && blur_ == Blur()) {
    wings = pixelwise(
        [cut = broadcast(10 * std::sqrt(typical))](Lanes light) { return min(light, cut) / 4; },
        source_light());
  }
  int rung = plan_->backgrounds().choose(seen, typical, wings);
  if (!task_->known_light.empty()) {  // A temporal median holds the sources' typical wings too.
    rung = std::max(rung, BackgroundLadder::first_curved + 1);
  }
  rung = std::min(rung, plan_->backgrounds().size() - 1);
  if (rung == rung_) {
    return false;
  }
  use_background(rung, plan_->backgrounds().coefficients(rung, surface));
  return true;
}

void Explanation::use_background(int rung, std::vector<double> coefficients) {
  rung_ = rung;
  scene_.set_surface(plan_->backgrounds()[rung], std::move(coefficients));
}

}  // namespace rotloc
