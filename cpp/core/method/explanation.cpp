#include "method/explanation.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "base/bins.hpp"
#include "detector/defects.hpp"
#include "method/shared_blur.hpp"
#include "search/trial.hpp"

namespace rotloc {
namespace {

// It saves their pixels at each step, and costs a few passes over the frame.
bool worth_holding_wings(const Scene& scene) {
  const Box& extent = scene.plane().tables->psf().at(0).extent;
  const double lit =
      1.0 * extent.rows() * extent.cols() * static_cast<double>(scene.members().size());
  return lit > 2.0 * scene.grid().rows * scene.grid().cols;
}

}  // namespace

Explanation::Explanation(const Plan& plan, const Task& task, Checkpoint checkpoint)
    : plan_(&plan),
      task_(&task),
      checkpoint_(std::move(checkpoint)),
      pixels_(task.exposure.pixels()),
      scene_({plan.psf().tables, {plan.grid(), {}, {}, {}, {}}, {}, {}, {}, task.origin},
             plan.bounds(), task.max_streak),
      excess_(plan.psf().lobe_radius) {
  const Exposure& whole = task.exposure;
  fix_light();
  if (task.fit_background) {
    auto [rung, coefficients] = plan.backgrounds().first_guess(whole, scene_.plane().fixed);
    use_background(rung, std::move(coefficients));
  }
  const Image level = scene_.background();
  typical_ = whole.total_variance(level) / std::max(pixels_, 1.0) + 1e-30;
  // In single precision, the weight of a black pixel would drown all evidence elsewhere.
  least_ = static_cast<float>(whole.total_variance(whole.photons) / std::max(pixels_, 1.0) / 1000);
  excess_.follow(whole.residual(level), {});
  scene_.set_observation(whole.observation());
  use_variance(excess_.allowed(whole, level));
}

void Explanation::fix_light() {
  const Image& known = task_->known_light;
  if (task_->fixed_emitters.empty()) {
    scene_.set_fixed(known.empty() ? Image(plan_->grid()) : known);
  } else {
    fixed_light_ = scene_.light_of(task_->fixed_emitters);
    scene_.set_fixed(known.empty() ? fixed_light_ : known + fixed_light_);
  }
}

void Explanation::use_variance(Image variance) {
  assign(
      variance,
      [least = least_, scale = exposure().scale()](Lanes v) { return scale * max(v, least); },
      variance);
  scene_.set_variance(std::move(variance));
}

Image Explanation::sky() const {
  return fixed_light_.empty() ? scene_.background() : scene_.background() - fixed_light_;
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

Lights Explanation::lights() const {
  Lights lights{sky(), {}, starlight(true)};
  lights.sources = scene_.mean() - lights.sky;
  if (!lights.stars.empty()) {
    lights.sources = lights.sources - lights.stars;
  }
  return lights;
}

void Explanation::set_prices(double share) {
  double kept = 0;
  double sources = 1;
  double streaks = rare / 2;
  double stars = rare * rare;  // So that the first must prove itself against any of the sources.
  for (const Member& member : scene_.members()) {
    if (member.present) {
      kept += task_->kept_area.holds(member.emitter.row(), member.emitter.col()) ? 1 : 0;
      ++(scene_.may_be_star(member) ? stars : sources);
      streaks += member.emitter.is_moving() ? 1 : 0;
    }
  }
  for (const Emitter& emitter : task_->fixed_emitters) {
    ++(emitter.is_star() ? stars : sources);
  }
  // Beyond five sources the rate becomes a share of them, as in a false discovery rate.
  const double rate = task_->false_alarm_rate * (task_->share + std::max(kept - 5, 0.0) / 2);
  const double price = plan_->psf().threshold(rate, pixels_ * plan_->search_area(),
                                              exposure().poisson() ? typical_ : HUGE_VAL);
  // The rarer kind pays for the odds against it, and a source must be clearly the likelier.
  const double odds = std::log(sources / stars);
  scene_.prices = {.source = share * price + std::max(rival_margin - odds, 0.0),
                   .star = plan_->psf().stars ? share * price + std::max(odds, 0.0) : HUGE_VAL,
                   .size = price,
                   // Some fifty paths can be told apart. Where the rest are still, a close pair
                   // of sources is then the likelier.
                   .streak = std::min(share, 1.0) * std::log(50 * sources / streaks),
                   // A likelihood ratio is above k by chance at most once in k times.
                   .proof = std::log(stars / rare)};
}

// The tolerance is for each emitter.
void Explanation::fit(FitOptions options) {
  options.tolerance *= static_cast<double>(scene_.emitters().size() + 1);
  iterations_ += scene_.refit(options, checkpoint_).iterations;
}

void Explanation::refit() {
  // If that takes many steps, the emitters are wrong, and moves will do more than further steps.
  fit({.footprint = {Reach::core, false},
       .hold_wings = worth_holding_wings(scene_),
       .tolerance = tolerance_,
       .max_iterations = 6});
}

void Explanation::finish() {
  least_ = 0;
  use_variance(excess_.measured(exposure(), scene_.mean()));
  // Each unknown is then within a tenth of its standard error.
  const bool hold = worth_holding_wings(scene_);
  fit({.footprint = {Reach::wide, !hold}, .hold_wings = hold, .tolerance = 0.02});
}

void Explanation::trust_psf(bool without_blur) {
  blur_held_ = without_blur;
  if (without_blur) {
    set_blur({});
    refit();
  }
  excess_.trust_psf();
  revise_variance(lights(), false);
}

bool Explanation::mask_defects(const Lights& lights) {
  // A lobe may be this far off while the search is under way.
  constexpr float slack = 0.2F;
  const Exposure& whole = task_->exposure;
  const Image residual = whole.residual(scene_.mean());
  Image variance = excess_.not_from_psf(whole, scene_.mean());
  assign(
      variance,
      [e = whole.excess](Lanes steady, Lanes mean, Lanes sky) {
        return steady + e * max(mean, 0) + slack * slack * (mean - sky) * (mean - sky);
      },
      variance, scene_.mean(), lights.sky);
  Image observed = whole.observed;
  const int defects = rotloc::mask_defects(
      {&residual, &variance, &whole.observed, whole.excess, plan_->psf().sharpness}, observed);
  if (defects == defects_) {
    return false;
  }
  pixels_ -= defects - std::exchange(defects_, defects);
  masked_ = whole;
  masked_->photons = whole.photons * observed;
  masked_->observed = std::move(observed);
  scene_.set_observation(masked_->observation());
  use_variance(excess_.allowed(*masked_, scene_.mean()));
  return true;
}

bool Explanation::fit_blur(const Lights& lights) {
  std::optional<Blur> next;
  // A blurred lobe passes for a star, so among stars a blur would only feed false sources.
  if (!blur_held_ && scene_.prices.star >= scene_.prices.source) {
    next = next_blur(lights);
  } else if (blur_ != Blur()) {
    next = Blur();
  }
  if (next) {
    set_blur(*next);
  }
  return next.has_value();
}

std::optional<Blur> Explanation::next_blur(const Lights& lights) {
  return improve_blur(scene_, lights.sources, blur_, plan_->psf().tables->largest_size());
}

void Explanation::set_blur(const Blur& blur) {
  blur_ = blur;
  const auto& tables = plan_->psf().tables;
  scene_.set_tables(blur == Blur() ? tables
                                   : std::make_shared<PsfTables>(tables->psf().blurred(blur)));
  fix_light();
}

bool Explanation::revise_variance(const Lights& lights, bool measure) {
  excess_.follow(lights.sources, lights.stars);
  const bool changed =
      measure && excess_.measure(exposure(), scene_.mean(), lights.sources, scene_.emitters());
  use_variance(excess_.allowed(exposure(), scene_.mean()));
  return changed;
}

bool Explanation::revise_background(const Lights& lights) {
  if (!task_->fit_background) {
    return false;
  }
  const BackgroundLadder& ladder = plan_->backgrounds();
  const Image& known = task_->known_light;
  const Image surface =
      known.empty() ? bin_sums(lights.sky) : bin_sums(lights.sky) - bin_sums(known);
  const auto typical =
      static_cast<float>(exposure().total_variance(lights.sky) / std::max(pixels_, 1.0) + 1e-30);
  // The frame less its sources, with the residual shrunk where they make it noisy.
  const Image seen =
      surface + bin_sums([=](Lanes pull, Lanes weight) { return pull / max(weight, 1 / typical); },
                         scene_.slopes().residual, scene_.slopes().weight);
  int rung = ladder.choose(seen, typical);
  // The wings of crowded sources pass for haze, and a surface that has taken them in then sustains
  // itself. So a quarter of their light is no evidence for one. But a PSF that is wrong may well
  // lack its wings, and then the surface must stand in for them.
  if (rung > 0 && excess_.psf_error() == 0 && blur_ == Blur()) {
    const auto wings = [cut = broadcast(10 * std::sqrt(typical))](Lanes light) {
      return min(light, cut) / 4;
    };
    rung = ladder.choose(seen, typical, bin_sums(wings, lights.sources));
  }
  if (!known.empty()) {  // A temporal median holds the sources' typical wings too.
    rung = std::max(rung, BackgroundLadder::first_curved + 1);
  }
  rung = std::min(rung, ladder.size() - 1);
  if (rung == rung_) {
    return false;
  }
  use_background(rung, ladder.coefficients(rung, surface));
  return true;
}

void Explanation::use_background(int rung, std::vector<double> coefficients) {
  rung_ = rung;
  scene_.set_surface(plan_->backgrounds()[rung], std::move(coefficients));
}

}  // namespace rotloc
