#include "method/conditions.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "base/bins.hpp"
#include "detector/defects.hpp"
#include "method/shared_blur.hpp"

namespace rotloc {

Conditions::Conditions(const Task& task, int plane, Scene& scene)
    : task_(&task),
      plane_(plane),
      pixels_(view().exposure.pixels()),
      excess_(plan().psf().lobe_radius) {
  const Exposure& whole = view().exposure;
  fix_light(scene);
  if (view().fit_background) {
    const auto [rung, coefficients] =
        plan().backgrounds().first_guess(whole, scene.plane(plane_).fixed);
    use_background(scene, rung, coefficients);
  }
  const Image level = scene.background(plane_);
  typical_ = whole.total_variance(level) / std::max(pixels_, 1.0) + 1e-30;
  // In single precision, the weight of a black pixel would drown all evidence elsewhere.
  least_ = static_cast<float>(whole.total_variance(whole.photons) / std::max(pixels_, 1.0) / 1000);
  excess_.follow(whole.residual(level), {});
  use_variance(scene, excess_.allowed(whole, level));
}

void Conditions::fix_light(Scene& scene) {
  const Image& known = view().known_light;
  if (task_->fixed_emitters.empty()) {
    scene.set_fixed(plane_, known.empty() ? Image(plan().grid()) : known);
  } else {
    fixed_light_ = scene.light_of(plane_, task_->fixed_emitters);
    scene.set_fixed(plane_, known.empty() ? fixed_light_ : known + fixed_light_);
  }
}

void Conditions::use_variance(Scene& scene, Image variance) const {
  assign(
      variance,
      [least = least_, scale = exposure().scale()](Lanes v) { return scale * max(v, least); },
      variance);
  scene.set_variance(plane_, std::move(variance));
}

Image Conditions::sky(const Scene& scene) const {
  return fixed_light_.empty() ? scene.background(plane_) : scene.background(plane_) - fixed_light_;
}

// It is empty if there are none.
Image Conditions::starlight(const Scene& scene, bool with_suspects) const {
  std::vector<Emitter> stars;
  std::ranges::copy_if(task_->fixed_emitters, std::back_inserter(stars), &Emitter::is_star);
  for (const Member& member : scene.members()) {
    if (member.present && (with_suspects ? scene.may_be_star(member) : member.emitter.is_star())) {
      stars.push_back(member.emitter);
    }
  }
  return stars.empty() ? Image() : scene.light_of(plane_, stars);
}

Lights Conditions::lights(const Scene& scene) const {
  Lights lights{sky(scene), {}, starlight(scene, true)};
  lights.sources = scene.mean(plane_) - lights.sky;
  if (!lights.stars.empty()) {
    lights.sources = lights.sources - lights.stars;
  }
  return lights;
}

void Conditions::drop_allowances(Scene& scene) {
  least_ = 0;
  use_variance(scene, excess_.measured(exposure(), scene.mean(plane_)));
}

void Conditions::trust_psf(Scene& scene) {
  excess_.trust_psf();
  revise_variance(scene, lights(scene), false);
}

bool Conditions::mask_defects(Scene& scene, const Lights& lights) {
  // A lobe may be this far off while the search is under way.
  constexpr float slack = 0.2F;
  const Exposure& whole = view().exposure;
  const Image residual = whole.residual(scene.mean(plane_));
  Image variance = excess_.not_from_psf(whole, scene.mean(plane_));
  assign(
      variance,
      [e = whole.excess](Lanes steady, Lanes mean, Lanes sky) {
        return steady + e * max(mean, 0) + slack * slack * (mean - sky) * (mean - sky);
      },
      variance, scene.mean(plane_), lights.sky);
  Image observed = whole.observed;
  const int defects = rotloc::mask_defects(
      {&residual, &variance, &whole.observed, whole.excess, plan().psf().sharpness}, observed);
  if (defects == defects_) {
    return false;
  }
  pixels_ -= defects - std::exchange(defects_, defects);
  masked_ = whole;
  masked_->photons = whole.photons * observed;
  masked_->observed = std::move(observed);
  scene.set_observation(plane_, masked_->observation());
  use_variance(scene, excess_.allowed(*masked_, scene.mean(plane_)));
  return true;
}

std::optional<Blur> Conditions::next_blur(Scene& scene, const Lights& lights) const {
  return improve_blur(scene, plane_, lights.sources, blur_, plan().psf().tables->largest_size());
}

void Conditions::set_blur(Scene& scene, const Blur& blur) {
  blur_ = blur;
  const auto& tables = plan().psf().tables;
  scene.set_tables(
      plane_, blur == Blur() ? tables : std::make_shared<PsfTables>(tables->psf().blurred(blur)));
  fix_light(scene);
}

bool Conditions::revise_variance(Scene& scene, const Lights& lights, bool measure) {
  excess_.follow(lights.sources, lights.stars);
  std::vector<Emitter> emitters = scene.emitters();
  std::ranges::transform(emitters, emitters.begin(), view().projection);
  const bool changed =
      measure && excess_.measure(exposure(), scene.mean(plane_), lights.sources, emitters);
  use_variance(scene, excess_.allowed(exposure(), scene.mean(plane_)));
  return changed;
}

bool Conditions::revise_background(Scene& scene, const Lights& lights) {
  if (!view().fit_background) {
    return false;
  }
  const BackgroundLadder& ladder = plan().backgrounds();
  const Image& known = view().known_light;
  Image surface = known.empty() ? bin_sums(lights.sky) : bin_sums(lights.sky) - bin_sums(known);
  // Under a wide mask nothing holds a curved surface, and its swings there are no evidence.
  if (rung_ >= BackgroundLadder::first_curved) {
    surface = ladder.filled_in(surface, exposure().observed);
  }
  const auto typical =
      static_cast<float>(exposure().total_variance(lights.sky) / std::max(pixels_, 1.0) + 1e-30);
  // The frame less its sources, with the residual shrunk where they make it noisy.
  const Image seen =
      surface + bin_sums([=](Lanes pull, Lanes weight) { return pull / max(weight, 1 / typical); },
                         scene.slopes(plane_).residual, scene.slopes(plane_).weight);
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
  use_background(scene, rung, ladder.coefficients(rung, surface));
  return true;
}

void Conditions::use_background(Scene& scene, int rung, std::span<const double> coefficients) {
  rung_ = rung;
  scene.set_surface(plane_, plan().backgrounds()[rung], coefficients);
}

}  // namespace rotloc
