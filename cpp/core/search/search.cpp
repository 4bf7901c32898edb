#include "search/search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace rotloc {
namespace {

// Sources whose images correlate more than this may be one source, or have each other's depth.
constexpr float entangled = 0.45F;
// A move bears on the sources that correlate with it more than this.
constexpr float affected = 0.15F;
// Depths that fit within this log-likelihood of the best are reported as rivals.
constexpr double rival_interest = 5;
constexpr int max_rivals = 3;
// As shares of the score that a source needs: a peak between voxels may be worth `convincing`, and
// one that a neighbour has partly absorbed, by overlapping it more than `hiding`, only `promising`.
constexpr double convincing = 0.85;
constexpr double promising = 0.6;
constexpr float hiding = 0.25F;

}  // namespace

Search::Search(const Atlas& atlas, const Operator& op, Problem problem, const Parameters& start,
               const Box& concern, int threads)
    : atlas_(&atlas),
      scene_(std::move(problem), start),
      trial_(atlas, scene_),
      evidence_(op, threads),
      concern_(concern) {}

void Search::reconsider() {
  everywhere_ = true;
}

Verdict Search::attempt(const Move& move, double interest, const Checkpoint& checkpoint) {
  const auto& members = scene_.members();
  const auto count = std::ssize(members);
  const Verdict verdict = trial_.attempt(move, interest, checkpoint);

  if (verdict.accepted) {
    const auto earlier = std::ssize(changes_);
    for (const int index : move.leaving) {
      changes_.push_back(members[index].source);
    }
    for (auto i = count; i < std::ssize(members); ++i) {
      changes_.push_back(members[i].source);
    }
    const auto counts = [&](const Source& source) { return matters(source); };
    moves_ += std::any_of(changes_.begin() + earlier, changes_.end(), counts) ? 1 : 0;
  }
  return verdict;
}

int Search::prune(const Checkpoint& checkpoint) {
  auto& members = scene_.members();
  std::vector<int> order(members.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int i) { return members[i].flux_significance; });
  moves_ = 0;
  for (const int index : order) {
    // The flux's standard error gives a quadratic estimate of the cost; it can be half as much
    // again.
    const double significance = members[index].flux_significance;
    members[index].removal_cost = Member().removal_cost;
    if (members[index].present) {
      const Move removal = removal_of(index);
      if (removal.forced || significance * significance / 2 < 1.5 * scene_.price()) {
        const double cost = attempt(removal, 0, checkpoint).cost;
        members[index].removal_cost = cost;
      }
    }
  }
  return moves_;
}

// A source that is entangled with another merges into it; any other just leaves.
Move Search::removal_of(int index) const {
  const Source& source = scene_.members()[index].source;
  int partner = 0;
  if (closest_overlap(source, index, partner) < entangled) {
    return {{index}, {}};
  }
  const Source other = scene_.beside(scene_.members()[partner].source, source);
  return {{index, partner}, {atlas_->merge(source, other)}, atlas_->indistinct(source, other)};
}

int Search::explore(const Checkpoint& checkpoint) {
  visiting_ = std::exchange(changes_, {});
  moves_ = 0;
  const auto& members = scene_.members();
  const auto for_each_member = [&](auto move) {
    for (int i = 0, count = static_cast<int>(members.size()); i < count; ++i) {
      if (members[i].present && worth_visiting(members[i].source)) {
        (this->*move)(i, checkpoint);
      }
    }
  };
  if (everywhere_) {
    evidence_.weigh(scene_.slopes().weight);
  }
  evidence_.measure(scene_.slopes().residual);
  for_each_member(&Search::repick_depth);
  for_each_member(&Search::swap_depths);
  for_each_member(&Search::split);
  add_sources(checkpoint);
  everywhere_ = false;
  return moves_;
}

// The likelihood along the depths that keep the lobe still has several peaks: the two ends of a
// turn look alike, and noise ripples the rest. In units of the noise, a source of amplitude s that
// moves to a kernel of correlation c and score e gains ((s c + e)^2 - s^2) / 2.
void Search::repick_depth(int index, const Checkpoint& checkpoint) {
  const Source source = scene_.members()[index].source;
  const Voxel home = atlas_->voxel_of(source);
  const double s = source.flux * atlas_->norms[home.slice] / evidence_.deviation(home);
  const int slices = atlas_->compact.slices();
  std::vector<double> gains(slices);
  for (int k = 0; k < slices; ++k) {
    const Alignment move = atlas_->align(source, k);
    const double seen =
        s * move.correlation + evidence_.score(k, source.x + move.x, source.y + move.y);
    gains[k] = (seen * std::abs(seen) - s * s) / 2;
  }
  std::vector<int> peaks;
  // The estimate holds the neighbours still and ignores the weights, so it gets some slack.
  const double least = -rival_interest - 0.03 * s * s;
  for (int k = 0; k < slices; ++k) {
    if (gains[k] > (std::abs(k - home.slice) > 1 ? least : 0.5) &&
        gains[k] >= gains[std::max(k - 1, 0)] && gains[k] >= gains[std::min(k + 1, slices - 1)]) {
      peaks.push_back(k);
    }
  }
  std::ranges::stable_sort(peaks, std::ranges::greater(), [&](int k) { return gains[k]; });
  peaks.resize(std::min<std::size_t>(peaks.size(), max_rivals));

  double rival = Member().rival_cost;
  for (const int slice : peaks) {
    const Verdict verdict =
        attempt({{index}, {atlas_->redepth(source, slice)}}, rival_interest, checkpoint);
    if (verdict.accepted) {
      return;
    }
    rival = std::min(rival, verdict.cost);
  }
  scene_.members()[index].rival_cost = rival;
}

void Search::swap_depths(int index, const Checkpoint& checkpoint) {
  auto& members = scene_.members();
  const Source source = members[index].source;
  const int slice = atlas_->voxel_of(source).slice;
  for (int other = 0; other < index && members[index].present; ++other) {
    const Source partner = scene_.beside(members[other].source, source);
    if (!members[other].present || atlas_->overlap(source, partner) < entangled) {
      continue;
    }
    if (const int its = atlas_->voxel_of(partner).slice; std::abs(its - slice) > 1) {
      const Move move{{index, other},
                      {atlas_->redepth(source, its), atlas_->redepth(partner, slice)}};
      const double cost = attempt(move, rival_interest, checkpoint).cost;
      for (const int i : move.leaving) {
        members[i].rival_cost = std::min(members[i].rival_cost, cost);
      }
    }
  }
}

// A source that stands for two has absorbed most of the second, so the residual shows only the
// part that it could not mimic. Scores are scaled up to allow for that.
void Search::split(int index, const Checkpoint& checkpoint) {
  Source source = scene_.members()[index].source;
  const Voxel home = atlas_->voxel_of(source);
  const auto least = static_cast<float>(promising * std::sqrt(2 * scene_.price()));
  Evidence::Peak best{{}, least};
  double amplitude = 0;
  for (const auto& [offset, novelty] : atlas_->relatives[home.slice]) {
    const Voxel voxel{offset.slice, home.row + offset.row, home.col + offset.col};
    if (const float score = evidence_.score(voxel); score > best.score * novelty) {
      best = {voxel, score / novelty};
      amplitude = best.score * evidence_.deviation(voxel) / novelty;
    }
  }
  const auto persists = [&] {
    const float now = evidence_.fresh_score(best.voxel, scene_.slopes().residual);
    return now * best.score > least * evidence_.score(best.voxel);
  };
  if (amplitude > 0 && persists()) {
    Source companion = atlas_->source_at(best.voxel, amplitude);
    companion.flux = std::min(companion.flux, source.flux / 2);
    source.flux -= companion.flux * 0.8;
    attempt({{index}, {source, companion}}, 0, checkpoint);
  }
}

void Search::add_sources(const Checkpoint& checkpoint) {
  const double needed = std::sqrt(2 * scene_.price());

  for (const auto& [voxel, first] : evidence_.peaks(static_cast<float>(promising * needed))) {
    const Source place = atlas_->source_at(voxel, 0);
    int closest = 0;
    const bool hidden = worth_visiting(place) && closest_overlap(place, -1, closest) > hiding;
    const double least = (hidden ? promising : convincing) * needed;
    if (first < least || !(everywhere_ || matters(place)) || bears_on(changes_, place)) {
      continue;
    }
    // Most peaks are the rings of a wrong source, and have gone with the moves since.
    const float score =
        changes_.empty() ? first : evidence_.fresh_score(voxel, scene_.slopes().residual);
    if (score >= least) {
      const Source source = atlas_->source_at(voxel, score * evidence_.deviation(voxel));
      attempt({{}, {source}}, 0, checkpoint);
    }
  }
}

int Search::keepers() const {
  return static_cast<int>(std::ranges::count_if(scene_.members(), [&](const Member& member) {
    return member.present && matters(member.source);
  }));
}

float Search::crowding(int index) const {
  int closest = 0;
  return closest_overlap(scene_.members()[index].source, index, closest);
}

bool Search::matters(const Source& source) const {
  return Box::around(source.row(), source.col(), 0).inside(concern_);
}

bool Search::worth_visiting(const Source& source) const {
  return everywhere_ || (matters(source) && bears_on(visiting_, source));
}

bool Search::bears_on(std::span<const Source> changes, const Source& source) const {
  return std::ranges::any_of(changes, [&](const Source& change) {
    return atlas_->overlap(scene_.beside(change, source), source) > affected;
  });
}

float Search::closest_overlap(const Source& source, int except, int& closest) const {
  float most = 0;
  const auto& members = scene_.members();
  for (int i = 0; i < std::ssize(members); ++i) {
    if (i != except && members[i].present) {
      const float overlap = atlas_->overlap(scene_.beside(members[i].source, source), source);
      if (overlap > most) {
        most = overlap;
        closest = i;
      }
    }
  }
  return most;
}

}  // namespace rotloc
