#include "method/explanation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "search/trial.hpp"

namespace rotloc {
namespace {

// It saves their pixels at each step, and costs a few passes over the frame.
bool worth_holding_wings(const Scene& scene) {
  const Box& extent = scene.tables().psf().at(0).extent;
  const double lit =
      1.0 * extent.rows() * extent.cols() * static_cast<double>(scene.members().size());
  return lit > 2.0 * scene.grid().rows * scene.grid().cols;
}

// Emitters may lie wherever any plane could place them.
Problem problem_of(const Task& task) {
  Problem problem{{}, task.views[0].plan->bounds(), task.max_streak};
  for (const View& view : task.views) {
    problem.planes.push_back({view.plan->psf().tables,
                              view.exposure.observation(),
                              Image(view.exposure.grid),
                              {},
                              view.projection,
                              view.origin});
    const Box own = view.plan->bounds();
    for (const int row : {own.top, own.bottom}) {
      for (const int col : {own.left, own.right}) {
        const Source corner = view.projection.inverse()(Source{1.0 * col, 1.0 * row});
        problem.bounds =
            problem.bounds | Box{corner.row(), corner.col(), corner.row(), corner.col()};
      }
    }
  }
  return problem;
}

}  // namespace

Explanation::Explanation(const Task& task, Checkpoint checkpoint)
    : task_(&task), checkpoint_(std::move(checkpoint)), scene_(problem_of(task)) {
  for (int p = 0; p < scene_.planes(); ++p) {
    conditions_.emplace_back(task, p, scene_);
  }
}

std::vector<Lights> Explanation::lights() const {
  std::vector<Lights> lights;
  lights.reserve(conditions_.size());
  for (const Conditions& conditions : conditions_) {
    lights.push_back(conditions.lights(scene_));
  }
  return lights;
}

bool Explanation::has_blur() const {
  return std::ranges::any_of(conditions_, [](const auto& own) { return own.blur() != Blur(); });
}

bool Explanation::has_excess_variance() const {
  return std::ranges::any_of(conditions_, [](const auto& own) { return !own.excess().is_nil(); });
}

double Explanation::psf_error() const {
  double worst = 0;
  for (const Conditions& conditions : conditions_) {
    worst = std::max(worst, conditions.excess().psf_error());
  }
  return worst;
}

// It depends only weakly on a plane's PSF and pixels, so their mean will do.
double Explanation::source_price(double false_alarms) const {
  double sum = 0;
  for (const Conditions& own : conditions_) {
    sum += own.plan().psf().threshold(false_alarms, own.pixels() * own.plan().search_area(),
                                      own.exposure().poisson() ? own.typical_variance() : HUGE_VAL,
                                      scene_.problem().bands());
  }
  return sum / scene_.planes();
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
  const double price = source_price(rate);
  // The rarer kind pays for the odds against it, and a source must be clearly the likelier.
  const double odds = std::log(sources / stars);
  scene_.prices = {.source = share * price + std::max(rival_margin - odds, 0.0),
                   .star = task_->may_hold_stars() ? share * price + std::max(odds, 0.0) : HUGE_VAL,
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
  for (Conditions& conditions : conditions_) {
    conditions.drop_allowances(scene_);
  }
  // Each unknown is then within a tenth of its standard error.
  const bool hold = worth_holding_wings(scene_);
  fit({.footprint = {Reach::wide, !hold}, .hold_wings = hold, .tolerance = 0.02});
}

void Explanation::learn_fluxes() {
  scene_.set_law(FluxLaw(scene_.lights()));
}

void Explanation::trust_psf(bool without_blur) {
  blur_held_ = without_blur;
  if (without_blur) {
    for (Conditions& conditions : conditions_) {
      conditions.set_blur(scene_, {});
    }
    refit();
  }
  for (Conditions& conditions : conditions_) {
    conditions.trust_psf(scene_);
  }
}

template <class Move>
bool Explanation::on_each_plane(std::span<const Lights> lights, const Move& move) {
  bool changed = false;
  for (int p = 0; p < scene_.planes(); ++p) {
    changed = move(conditions_[p], lights[p]) || changed;
  }
  return changed;
}

bool Explanation::shows_blur() {
  return on_each_plane(lights(), [&](const Conditions& own, const Lights& light) {
    return own.next_blur(scene_, light).has_value();
  });
}

bool Explanation::mask_defects(std::span<const Lights> lights) {
  return on_each_plane(lights, [&](Conditions& own, const Lights& light) {
    return own.mask_defects(scene_, light);
  });
}

bool Explanation::fit_blur(std::span<const Lights> lights) {
  return on_each_plane(lights, [&](Conditions& own, const Lights& light) {
    std::optional<Blur> next;
    // A blurred lobe passes for a star, so among stars a blur would only feed false sources.
    if (!blur_held_ && scene_.prices.star >= scene_.prices.source) {
      next = own.next_blur(scene_, light);
    } else if (own.blur() != Blur()) {
      next = Blur();
    }
    if (next) {
      own.set_blur(scene_, *next);
    }
    return next.has_value();
  });
}

bool Explanation::revise_variance(std::span<const Lights> lights, bool measure) {
  return on_each_plane(lights, [&](Conditions& own, const Lights& light) {
    return own.revise_variance(scene_, light, measure);
  });
}

bool Explanation::revise_background(std::span<const Lights> lights) {
  return on_each_plane(lights, [&](Conditions& own, const Lights& light) {
    return own.revise_background(scene_, light);
  });
}

}  // namespace rotloc
