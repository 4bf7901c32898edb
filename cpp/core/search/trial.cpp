#include "search/trial.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "base/pixelwise.hpp"

namespace rotloc {
namespace {

// The window misses the PSF's far wings, so the whole frame decides on moves that come this close.
constexpr double window_error = 4.5;
constexpr double endless = std::numeric_limits<double>::infinity();

}  // namespace

Trial::Trial(const Similarity& similarity, Scene& scene, Checkpoint checkpoint)
    : similarity_(&similarity),
      scene_(&scene),
      checkpoint_(std::move(checkpoint)),
      window_(scene) {}

Verdict Trial::attempt(Move move) {
  enlist_neighbours(move);
  const double before = open_window(move);
  const Prices& prices = scene_->prices;
  // By how much the misfit may rise: what the move saves in prices.
  const auto allowance = [&] {
    return move.forced ? std::numeric_limits<double>::max() : saving(move);
  };

  double after = fit(parameters_, before + std::max(allowance() + window_error, move.interest));
  const auto known = scene_->rivals.size();
  note_rival(move, after - before);
  // A newcomer that falls short and has displaced nothing would only be shed again.
  const bool idle = allowance() < -least_gain && after > before + allowance() + 1 && unmoved(move);
  if (idle || after > before + allowance() + prices.source) {
    return {false, after - before};
  }
  const auto fitted = parameters_.emitters.size();
  after = shed_emitters(merge_indistinct(after));
  if (after > before - 1 && std::abs(allowance()) < least_gain && unmoved(move)) {
    return {false, endless};
  }
  if (after - before > allowance() + window_error) {
    return {false, after - before};
  }
  for (Member& member : newcomers_) {
    member.emitter = window_.outward(member.emitter);
  }
  const double allowed = allowance();
  const double cost = scene_->exchange(move.leaving, newcomers_, allowed - least_gain);
  const bool accepted = cost < allowed - least_gain;
  if (scene_->rivals.size() > known && newcomers_.size() == fitted) {
    Rival& rival = scene_->rivals.back();
    rival.evidence -= cost - (after - before);
    if (accepted) {
      rival = {rival.theirs, rival.ours, -rival.evidence};
    }
  }
  return {accepted, cost, allowed - cost};
}

// Of the members that would leave, for the emitters that have just been fitted.
void Trial::note_rival(const Move& move, double cost) {
  // Less likely ones would change no probability by a thousandth.
  constexpr double remote = 7;
  if (move.forced || move.leaving.empty() || cost - saving(move) > remote) {
    return;
  }
  weigh_newcomers();
  Rival& rival = scene_->rivals.emplace_back();
  for (const int index : move.leaving) {
    rival.ours.push_back(scene_->members()[index].emitter);
    rival.evidence -= scene_->members()[index].log_volume;
  }
  for (const Member& member : newcomers_) {
    rival.theirs.push_back(window_.outward(member.emitter));
    rival.evidence += member.log_volume;
  }
  rival.evidence -=
      cost + scene_->problem().law.of(rival.ours) - scene_->problem().law.of(rival.theirs);
}

void Trial::weigh_newcomers() {
  newcomers_.clear();
  for (int i = 0; const Emitter& emitter : parameters_.emitters) {
    newcomers_.push_back({emitter});
    newcomers_.back().weigh(fitter_, i++, window_.problem());
  }
}

double Trial::would_gain(Move move) {
  enlist_neighbours(move);
  const double before = open_window(move);
  window_.problem().max_speed = endless;
  return before + saving(move) - fit(parameters_, before + saving(move));
}

std::vector<Candidate> Trial::compare(const std::vector<int>& leaving,
                                      const std::vector<Emitter>& rivals) {
  open_window({leaving, rivals});
  std::vector<Image> pulls;
  double present = 0;
  for (int p = 0; p < scene_->planes(); ++p) {
    const Image light =
        window_.problem().planes[p].observation.data - window_.problem().planes[p].fixed;
    pulls.push_back(window_.slopes(p).weight * light);
    present += total(
        [](Lanes without, Lanes with, Lanes weight) {
          return (without * without * weight - with * with / (weight + 1e-30F)) / 2;
        },
        light, window_.slopes(p).residual, window_.slopes(p).weight);
  }
  double saved = 0;
  for (const int index : leaving) {
    saved += scene_->prices.of(scene_->members()[index].emitter);
  }
  std::vector<Candidate> candidates;
  for (std::size_t k = 0; k < rivals.size(); ++k) {
    placements_.assign(window_.problem().planes, {&parameters_.emitters[k], 1});
    double pull = 0;
    double information = 0;
    for (int p = 0; p < scene_->planes(); ++p) {
      const Grid& grid = window_.problem().planes[p].grid();
      image_.reset(grid.rows, grid.cols);
      placements_.draw(p, grid, image_);
      pull += dot(image_, pulls[p]);
      information += total([](Lanes h, Lanes weight) { return h * h * weight; }, image_,
                           window_.slopes(p).weight);
    }
    const double scale = std::max(pull / (information + 1e-30), 0.1);
    const double gain = scale * scale * information / 2;
    candidates.push_back(
        {rivals[k], gain, (gain + saved - scene_->prices.of(rivals[k])) / std::max(present, 1e-9)});
    candidates.back().emitter.flux *= scale;
  }
  return candidates;
}

// In prices, with the emitters that are now in the window.
double Trial::saving(const Move& move) const {
  double saved = 0;
  for (const int index : move.leaving) {
    saved += scene_->prices.of(scene_->members()[index].emitter);
  }
  for (const Emitter& emitter : parameters_.emitters) {
    saved -= scene_->prices.of(emitter);
  }
  return saved;
}

// Neighbours take part by leaving and joining again.
void Trial::enlist_neighbours(Move& move) const {
  const auto& members = scene_->members();
  std::vector<Emitter> involved = move.joining;
  for (const int index : move.leaving) {
    involved.push_back(members[index].emitter);
  }
  for (const Emitter& emitter : involved) {
    for_each_neighbour(*scene_, *similarity_, emitter, [&](int i, float overlap) {
      if (overlap > overlapping && std::ranges::count(move.leaving, i) == 0) {
        move.leaving.push_back(i);
        move.joining.push_back(members[i].emitter);
      }
    });
  }
}

// Returns its misfit before the move.
double Trial::open_window(const Move& move) {
  const double before = window_.open(move.leaving, move.joining);
  parameters_.emitters.resize(move.joining.size());
  std::ranges::transform(move.joining, parameters_.emitters.begin(),
                         [&](const Emitter& emitter) { return window_.inward(emitter); });
  return before;
}

double Trial::fit(Parameters& parameters, double target) {
  // The tolerance is small beside any price.
  const FitOptions options{.footprint = {Reach::core, true}, .tolerance = 0.3, .target = target};
  return fitter_.fit(window_.problem(), parameters, options, checkpoint_).misfit;
}

double Trial::merge_indistinct(double misfit) {
  auto& emitters = parameters_.emitters;
  for (auto i = std::ssize(emitters) - 1; i > 0; --i) {
    const auto twin = std::find_if(
        emitters.begin(), emitters.begin() + i,
        [&](const Emitter& other) { return similarity_->indistinct(other, emitters[i]); });
    if (twin != emitters.begin() + i) {
      *twin = similarity_->merged(*twin, emitters[i]);
      emitters.erase(emitters.begin() + i);
      misfit = fit(parameters_, endless);
    }
  }
  return misfit;
}

// A move can make another emitter redundant. Removes such ones, and returns the new misfit.
double Trial::shed_emitters(double misfit) {
  const auto surplus = [&](const Member& member) {
    return member.flux_worth - scene_->prices.of(member.emitter);
  };
  while (true) {
    weigh_newcomers();
    const auto weakest = std::ranges::min_element(newcomers_, {}, surplus);
    if (weakest == newcomers_.end() || surplus(*weakest) > 0) {
      return misfit;
    }
    Parameters fewer = parameters_;
    fewer.emitters.erase(fewer.emitters.begin() + (weakest - newcomers_.begin()));
    const double target = misfit + scene_->prices.of(weakest->emitter);
    const double without = fit(fewer, target);
    if (without >= target) {
      return misfit;
    }
    parameters_ = std::move(fewer);
    misfit = without;
  }
}

// Whether every emitter that left has one in its place.
bool Trial::unmoved(const Move& move) const {
  return std::ranges::all_of(move.leaving, [&](int index) {
    const Emitter old = window_.inward(scene_->members()[index].emitter);
    return std::ranges::any_of(parameters_.emitters, [&](const Emitter& emitter) {
      return std::abs(similarity_->place(emitter) - similarity_->place(old)) < 1 &&
             similarity_->indistinct(emitter, old);
    });
  });
}

}  // namespace rotloc
