// The moves that make and unmake streaks, and the test for those that the model may not take on.
#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <utility>

#include "search/search.hpp"

namespace rotloc {
namespace {

// Lengths are in radians of the image's turn, of which a lobe is about two wide.
constexpr double shortest = 1.5;   // Nothing shorter is told from a point but by very bright light.
constexpr double like_a_pair = 5;  // Up to here, two points can mimic a streak.
constexpr double unmistakable = 28;  // No chance row of sources has no gap for so long.
constexpr double straight = 0.6;     // The scatter of a streak's points across it.
// Before it is fitted, a streak explains this share of what its row did, unless it has a crowd
// round it. Even then it seldom falls below the second.
constexpr double good_share = 0.87;
constexpr double least_share = 0.75;
constexpr std::size_t most_rows = 2;  // For each member. The others of a row have their own turns.

Emitter with_speed(Emitter streak, double speed) {
  const double factor = speed / streak.speed();
  streak.vx *= factor;
  streak.vy *= factor;
  return streak;
}

}  // namespace

double Search::turn_of(const Emitter& emitter) const {
  return std::max(similarity_->turns(emitter).lateral, 1e-3);
}

int Search::find_streaks() {
  moves_ = 0;
  stretch_all();
  return moves_;
}

// The brightest go first, since they lie amid their streaks and are not pulled by others.
void Search::stretch_all() {
  if (scene_->problem().max_speed == 0) {
    return;
  }
  std::vector<int> due;
  for (int i = 0; i < std::ssize(scene_->members()); ++i) {
    if (member(i).present && !emitter(i).is_star() && worth_visiting(emitter(i))) {
      due.push_back(i);
    }
  }
  std::ranges::stable_sort(due, std::ranges::greater(), [&](int i) { return emitter(i).flux; });
  for (const int index : due) {
    if (member(index).present) {
      stretch(index);
    }
  }
}

// One streak takes the place of a row of members.
void Search::stretch(int index) {
  const double limit = scene_->problem().max_speed;
  const double turn = turn_of(emitter(index));
  auto rows = rows_through(*scene_, *similarity_, index);
  std::erase_if(rows,
                [&](const Row& row) { return (row.streak.speed() - limit) * turn > like_a_pair; });
  std::vector<std::pair<int, const Row*>> hopeful;
  for (Row& row : rows) {
    row.streak =
        with_speed(row.streak, std::min(std::max(row.streak.speed(), shortest / turn), limit));
    const double share = trial_.compare(row.members, {row.streak})[0].share;
    if (share > least_share) {
      hopeful.emplace_back(share > good_share ? 0 : 1, &row);
    }
  }
  std::ranges::stable_sort(hopeful, {}, &std::pair<int, const Row*>::first);
  for (const auto& [rank, row] : std::span(hopeful).first(std::min(hopeful.size(), most_rows))) {
    if (attempt({row->members, {likely_depths(row->members, row->streak).front().emitter}})
            .accepted) {
      return;
    }
  }
  if (!emitter(index).is_moving()) {
    lengthen(index);
  }
}

// A lone point or size tries a short streak, in the likeliest of a few directions.
void Search::lengthen(int index) {
  constexpr int directions = 6;
  const Emitter source = emitter(index);
  const double wanted = std::max(shortest / turn_of(source), std::sqrt(24 * source.size));
  const double length = std::min(wanted, scene_->problem().max_speed);
  std::vector<Emitter> streaks;
  for (int k = 0; k < directions; ++k) {
    const double angle = std::numbers::pi * k / directions;
    streaks.push_back({source, Kind::moving, 0, length * std::cos(angle), length * std::sin(angle),
                       0, source.spectrum});
  }
  const auto candidates = trial_.compare({index}, streaks);
  attempt({{index}, {std::ranges::max(candidates, {}, &Candidate::gain).emitter}});
}

// The peaks along the depths that keep its lobe still, best first. The points that stood for a
// streak say little of its depth, as they took those at which their lobes lie along it.
std::vector<Candidate> Search::likely_depths(const std::vector<int>& leaving,
                                             const Emitter& streak) {
  std::vector<Emitter> everywhere;
  for (int slice = similarity_->slice_of(streak) % 2; slice < similarity_->dictionary().depths;
       slice += 2) {
    everywhere.push_back(similarity_->moved_to(streak, slice));
  }
  const auto all = trial_.compare(leaving, everywhere);
  std::vector<Candidate> peaks;
  for (std::size_t k = 0; k < all.size(); ++k) {
    if (!(all[k].gain < all[k == 0 ? 0 : k - 1].gain) &&
        !(all[k].gain < all[std::min(k + 1, all.size() - 1)].gain)) {
      peaks.push_back(all[k]);
    }
  }
  std::ranges::stable_sort(peaks, std::ranges::greater(), &Candidate::gain);
  return peaks;
}

void Search::repick_streak(int index) {
  const Emitter streak = emitter(index);
  const auto peaks = likely_depths({index}, streak);
  // The estimate holds the path still and is made at few depths, so it gets some slack.
  const double least = 0.94 * peaks.front().gain - rival_margin;
  double rival = Member::untried;
  for (const auto& [other, gain, share] : peaks) {
    if (gain > least && std::abs(similarity_->place(other) - similarity_->place(streak)) > 2) {
      const Verdict verdict = attempt({{index}, {other}});
      if (verdict.accepted) {
        return;
      }
      rival = std::min(rival, verdict.cost);
    }
  }
  member(index).rival_cost = rival;
}

bool Search::is_long(const Emitter& emitter) const {
  return emitter.speed() * turn_of(emitter) > like_a_pair;
}

// Into two points with its spread. Returns whether it was.
bool Search::break_streak(int index) {
  const Emitter streak = emitter(index);
  if (!streak.is_moving() || is_long(streak)) {
    return false;
  }
  Move move{{index}, {streak.at(-0.29), streak.at(0.29)}};
  move.joining[0].flux = move.joining[1].flux = streak.flux / 2;
  return attempt(move).accepted;
}

void Search::mark_streaks() {
  for (int i = 0; i < std::ssize(scene_->members()); ++i) {
    if (!member(i).present || member(i).on_streak || !is_kept(emitter(i)) ||
        crowding(i) < touching) {
      continue;
    }
    const auto rows = rows_through(*scene_, *similarity_, i);
    if (!rows.empty() && is_unfitted_streak(rows.front(), i)) {
      for (const int index : rows.front().members) {
        member(index).on_streak = true;
      }
    }
  }
}

bool Search::is_unfitted_streak(const Row& row, int seed) {
  const auto& [members, streak, scatter] = row;
  const double limit = scene_->problem().max_speed;
  const double turn = turn_of(emitter(seed));
  const double length = streak.speed() * turn;
  const bool several = members.size() > 2 || emitter(seed).is_moving();
  if (length < like_a_pair || streak.speed() < limit || !several || scatter * turn > straight) {
    return false;
  }
  // What did not come through the PSF, or not at one depth, shows by its length alone.
  if (length > unmistakable + limit * turn &&
      flux_beside(*scene_, *similarity_, row, seed) < streak.flux / 2) {
    return true;
  }
  // The rings of a source beyond the frame's edge make a row along it.
  const Grid& grid = scene_->grid();
  const Box core =
      Box::around(streak.row(), streak.col(), similarity_->dictionary().radius(Reach::core));
  return !emitter(seed).is_star() && (grid.periodic() || core.inside(grid.box())) &&
         trial_.compare(members, {streak})[0].share > good_share &&
         trial_.would_gain({members, {likely_depths(members, streak).front().emitter}}) >
             2 * rival_margin;
}

}  // namespace rotloc
