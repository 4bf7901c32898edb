// The moves that change the number of emitters, and their depths.
#include <algorithm>
#include <cmath>
#include <functional>

#include "search/search.hpp"

namespace rotloc {
namespace {

// As shares of the score that an emitter needs: a peak between voxels may be worth `convincing`,
// and one that a neighbour has partly absorbed, `promising`.
constexpr double convincing = 0.85;
constexpr double promising = 0.6;
// At this many standard deviations, noise cannot ripple a source's own peak in depth.
constexpr double bright = 30;
// Sources seldom overlap while their lobes cover less than this share of the frame.
constexpr double sparse_cover = 0.2;

}  // namespace

// One that is entangled with another merges into it; any other just leaves.
void Search::drop(int index) {
  const Emitter dropped = emitter(index);
  Move move{{index}, {}};
  if (const auto [partner, overlap] = closest_to(dropped, index); overlap > entangled) {
    const Emitter other = scene_->beside(emitter(partner), dropped);
    move = {{index, partner},
            {similarity_->merged(dropped, other)},
            similarity_->indistinct(dropped, other)};
  } else if (overlap < overlapping && scene_->has_uneven_background()) {
    // That has made room for it, and a trial would hold the hollow still. The joint fit does not.
    move.forced = member(index).flux_worth < scene_->prices.of(dropped);
  }
  // The quadratic estimate of its worth can be half as much again as the truth.
  const bool doubtful = member(index).flux_worth < 1.5 * scene_->prices.of(dropped);
  const double cost = move.forced || doubtful ? attempt(move).cost : Member::untried;
  member(index).removal_cost = cost;
}

// The likelihood along the depths that keep the lobe still has several peaks: the two ends of a
// turn look alike, and noise ripples the rest. In units of the noise, a source of amplitude s that
// moves to a kernel of correlation c and score e gains ((s c + e)^2 - s^2) / 2.
void Search::repick_depth(int index) {
  const Emitter source = emitter(index);
  if (source.is_star()) {
    return;
  }
  if (source.is_moving()) {
    repick_streak(index);
    return;
  }
  const int home = similarity_->slice_of(source);
  const auto strengths = evidence_.strengths(source);
  const double s = std::sqrt(dot(strengths, strengths));
  const int slices = similarity_->dictionary().depths;
  // The estimate holds the neighbours still and ignores the weights, so it gets some slack.
  const double least = -rival_margin - 2 - 0.03 * s * s;
  const auto gain = [s](double seen) { return (seen * std::abs(seen) - s * s) / 2; };
  const double depth_turn = similarity_->turns(source).depth;
  std::vector<double> gains(slices);
  for (int k = 0; k < slices; ++k) {
    const Alignment shift = similarity_->align(source, k);
    // Noise adds less than four to what is seen.
    const bool hopeless = gain(s * shift.correlation + 4) < least;
    const bool on_peak =
        s > bright &&
        std::abs(similarity_->dictionary().z[k] - source.z) * depth_turn < linear_angle;
    gains[k] =
        hopeless || on_peak
            ? least
            : gain(s * shift.correlation +
                   evidence_.score_between(strengths, k, source.x + shift.x, source.y + shift.y));
  }
  std::vector<int> peaks;
  for (int k = 0; k < slices; ++k) {
    if (gains[k] > (std::abs(k - home) > 1 ? least : 0.5) &&
        gains[k] >= gains[std::max(k - 1, 0)] && gains[k] >= gains[std::min(k + 1, slices - 1)]) {
      peaks.push_back(k);
    }
  }
  std::ranges::stable_sort(peaks, std::ranges::greater(), [&](int k) { return gains[k]; });

  double rival = Member::untried;
  for (const int slice : peaks) {
    const Verdict verdict = attempt({{index}, {similarity_->moved_to(source, slice)}});
    if (verdict.accepted) {
      return;
    }
    rival = std::min(rival, verdict.cost);
  }
  member(index).rival_cost = rival;
}

void Search::swap_depths(int index) {
  const Emitter source = emitter(index);
  const int slice = similarity_->slice_of(source);
  for (const int other : huddle_of(index, entangled)) {
    const Emitter partner = scene_->beside(emitter(other), source);
    const int its = similarity_->slice_of(partner);
    if (other < index && std::abs(its - slice) > 1 && !source.is_star() && !partner.is_star()) {
      const Verdict verdict =
          attempt({{index, other},
                   {similarity_->moved_to(source, its), similarity_->moved_to(partner, slice)}});
      if (verdict.accepted) {
        return;
      }
      for (const int i : {index, other}) {
        member(i).rival_cost = std::min(member(i).rival_cost, verdict.cost);
      }
    }
  }
}

void Search::split(int index) {
  Emitter source = emitter(index);
  const auto least =
      static_cast<float>(needed_score(crowding(index) > touching ? promising : convincing));
  auto [companion, score] = evidence_.companion(source, least);
  // A size and a companion explain much the same, so the likelier goes first.
  if (give_size(index, score) || break_streak(index) || companion.flux == 0) {
    return;
  }
  companion.flux = std::min(companion.flux, source.flux / 2);
  Fluxes rest{};
  for (int band = 0; band < max_bands; ++band) {
    rest[band] = std::max(source.flux_in(band) - companion.flux_in(band), source.flux_in(band) / 2);
  }
  source.set_fluxes(rest);
  attempt({{index}, {source, companion}});
}

bool Search::are_sparse(std::span<const Suggestion> peaks) const {
  const double lobe = std::pow(2 * similarity_->dictionary().radius(Reach::lobe) + 1, 2);
  const Grid& grid = scene_->grid();
  return static_cast<double>(peaks.size()) * lobe <= sparse_cover * grid.rows * grid.cols;
}

bool Search::pursue() {
  const auto needed = static_cast<float>(needed_score());
  evidence_.measure(true);
  const auto peaks = evidence_.peaks(needed, needed);
  if (!are_sparse(peaks)) {
    return false;
  }
  for (const auto& [place, first] : peaks) {
    // A peak that has lost half its score was a brighter source's ring.
    const Suggestion peak = evidence_.afresh(place);
    if (peak.score > std::max(needed, first / 2)) {
      const auto offset = [&](double Source::* axis) {
        const auto score_at = [&](double step) {
          Emitter moved = peak.emitter;
          moved.*axis += step;
          return evidence_.afresh(moved).score;
        };
        const float before = score_at(-1);
        const float after = score_at(1);
        return std::clamp((after - before) / std::max(2 * peak.score - before - after, 1e-9F) / 2,
                          -0.5F, 0.5F);
      };
      Member newcomer{peak.emitter};
      newcomer.emitter.x += offset(&Source::x);
      newcomer.emitter.y += offset(&Source::y);
      scene_->exchange({}, {&newcomer, 1}, 0);
    }
  }
  return true;
}

// Whether chi-square on its lobes is three standard deviations too high.
bool Search::fits_badly(const Emitter& emitter) const {
  double surplus = 0;
  double pixels = 0;
  for (int p = 0; p < scene_->planes(); ++p) {
    const Plane& plane = scene_->plane(p);
    const Source seen = plane.projection(emitter);
    const int radius = plane.table_of(emitter).at(emitter.z).radius(Reach::lobe);
    const Box box = Box::around(seen.row(), seen.col(), radius) & plane.grid().box();
    const auto& [residual, weight] = scene_->slopes(p);
    for (int r = box.top; r < box.bottom; ++r) {
      for (int c = box.left; c < box.right; ++c) {
        surplus += *residual.at(r, c) * *residual.at(r, c) / (*weight.at(r, c) + 1e-30F) - 1;
        ++pixels;
      }
    }
  }
  return surplus > 3 * std::sqrt(2 * pixels);
}

void Search::split_misfits() {
  std::vector<int> misfits;
  for (int i = 0; i < std::ssize(scene_->members()); ++i) {
    if (member(i).present && fits_badly(emitter(i))) {
      misfits.push_back(i);
    }
  }
  if (2 * misfits.size() < scene_->members().size()) {
    for (const int index : misfits) {
      if (member(index).present) {
        split(index);
      }
    }
  }
}

void Search::add_emitters() {
  for (const Suggestion& peak : evidence_.peaks(static_cast<float>(needed_score(promising)),
                                                static_cast<float>(needed_score()))) {
    const auto& [place, first] = peak;
    // One that nothing has changed has had the benefit of the doubt already.
    double share = 1;
    if (worth_visiting(place)) {
      share = closest_to(place, -1).overlap > overlapping ? promising : convincing;
    }
    const double least = needed_score(share, scene_->prices.of(place));
    if (first < least || !(everywhere_ || is_kept(place)) || bears_on(changes_, place)) {
      continue;
    }
    // Most peaks are the rings of a wrong source, and have gone with the moves since.
    const Suggestion now = changes_.empty() ? peak : evidence_.afresh(place);
    if (now.score >= least) {
      attempt({{}, {now.emitter}});
    }
  }
}

}  // namespace rotloc
