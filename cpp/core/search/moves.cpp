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
  const Voxel home = similarity_->voxel_of(source);
  const double s = similarity_->amplitude_of(source) / evidence_->deviation(home);
  const int slices = similarity_->dictionary().depths;
  // The estimate holds the neighbours still and ignores the weights, so it gets some slack.
  const double least = -rival_margin - 2 - 0.03 * s * s;
  const auto gain = [s](double seen) { return (seen * std::abs(seen) - s * s) / 2; };
  const double depth_turn = scene_->plane().table_of(source).at(source.z).depth_turn;
  std::vector<double> gains(slices);
  for (int k = 0; k < slices; ++k) {
    const Alignment shift = similarity_->align(source, k);
    // Noise adds less than four to what is seen.
    const bool hopeless = gain(s * shift.correlation + 4) < least;
    const bool on_peak =
        s > bright &&
        std::abs(similarity_->dictionary().z[k] - source.z) * depth_turn < linear_angle;
    gains[k] = hopeless || on_peak
                   ? least
                   : gain(s * shift.correlation +
                          evidence_->score_between(k, source.x + shift.x, source.y + shift.y));
  }
  std::vector<int> peaks;
  for (int k = 0; k < slices; ++k) {
    if (gains[k] > (std::abs(k - home.slice) > 1 ? least : 0.5) &&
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
  const int slice = similarity_->voxel_of(source).slice;
  for (const int other : huddle_of(index, entangled)) {
    const Emitter partner = scene_->beside(emitter(other), source);
    const int its = similarity_->voxel_of(partner).slice;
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

// An emitter that stands for two has absorbed most of the second, so the residual shows only the
// part that it could not mimic. Scores are scaled up to allow for that.
void Search::split(int index) {
  Emitter source = emitter(index);
  const Voxel home = similarity_->voxel_of(source);
  const auto least =
      static_cast<float>((crowding(index) > touching ? promising : convincing) * needed_score());
  Evidence::Peak best{{}, least};
  double amplitude = 0;
  for (const auto& [offset, novelty] : similarity_->relatives(home.slice)) {
    if (offset.slice >= evidence_->slices()) {
      break;
    }
    const Voxel voxel{offset.slice, home.row + offset.row, home.col + offset.col};
    if (const float score = evidence_->score(voxel); score > best.score * novelty) {
      best = {voxel, score / novelty};
      amplitude = best.score * evidence_->deviation(voxel) / novelty;
    }
  }
  const auto persists = [&] {
    const float now = evidence_->fresh_score(best.voxel);
    return now * best.score > least * evidence_->score(best.voxel);
  };
  // A size and a companion explain much the same, so the likelier goes first.
  if (give_size(index, best.score) || break_streak(index) || amplitude == 0 || !persists()) {
    return;
  }
  Emitter companion = similarity_->emitter_at(best.voxel, amplitude);
  companion.flux = std::min(companion.flux, source.flux / 2);
  source.flux -= companion.flux;
  attempt({{index}, {source, companion}});
}

bool Search::pursue() {
  const auto needed = static_cast<float>(needed_score());
  evidence_->measure(scene_->slopes(), true);
  const auto peaks = evidence_->peaks(needed);
  const double lobe = std::pow(2 * similarity_->dictionary().radius(Reach::lobe) + 1, 2);
  const Grid& grid = scene_->grid();
  if (static_cast<double>(peaks.size()) * lobe > sparse_cover * grid.rows * grid.cols) {
    return false;
  }
  for (const auto& [voxel, first] : peaks) {
    // A peak that has lost half its score was a brighter source's ring.
    const float score = evidence_->fresh_score(voxel);
    if (score > std::max(needed, first / 2)) {
      const auto offset = [&, at = voxel](int down, int across) {
        const float before = evidence_->fresh_score({at.slice, at.row - down, at.col - across});
        const float after = evidence_->fresh_score({at.slice, at.row + down, at.col + across});
        return std::clamp((after - before) / std::max(2 * score - before - after, 1e-9F) / 2, -0.5F,
                          0.5F);
      };
      Member newcomer{similarity_->emitter_at(voxel, score * evidence_->deviation(voxel))};
      newcomer.emitter.x += offset(0, 1);
      newcomer.emitter.y += offset(1, 0);
      scene_->exchange({}, {&newcomer, 1}, 0);
    }
  }
  return true;
}

// Whether chi-square on its lobe is three standard deviations too high.
bool Search::fits_badly(const Emitter& emitter) const {
  const int radius = scene_->plane().table_of(emitter).at(emitter.z).radius(Reach::lobe);
  const Box box = Box::around(emitter.row(), emitter.col(), radius) & scene_->grid().box();
  const auto& [residual, weight] = scene_->slopes();
  double surplus = 0;
  for (int r = box.top; r < box.bottom; ++r) {
    for (int c = box.left; c < box.right; ++c) {
      surplus += *residual.at(r, c) * *residual.at(r, c) / (*weight.at(r, c) + 1e-30F) - 1;
    }
  }
  return !box.empty() && surplus > 3 * std::sqrt(2.0 * box.rows() * box.cols());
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
  const double needed = needed_score();
  for (const auto& [voxel, first] : evidence_->peaks(static_cast<float>(promising * needed))) {
    const Emitter place = similarity_->emitter_at(voxel, 0);
    // One that nothing has changed has had the benefit of the doubt already.
    double share = 1;
    if (worth_visiting(place)) {
      share = closest_to(place, -1).overlap > overlapping ? promising : convincing;
    }
    const double least = share * std::sqrt(2 * scene_->prices.of(place));
    if (first < least || !(everywhere_ || is_kept(place)) || bears_on(changes_, place)) {
      continue;
    }
    // Most peaks are the rings of a wrong source, and have gone with the moves since.
    const float score = changes_.empty() ? first : evidence_->fresh_score(voxel);
    if (score >= least) {
      attempt({{}, {similarity_->emitter_at(voxel, score * evidence_->deviation(voxel))}});
    }
  }
}

}  // namespace rotloc
