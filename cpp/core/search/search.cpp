// The rounds of the search, and where they look.
#include "search/search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace rotloc {

Search::Search(Scene& scene, const Similarity& similarity, JointEvidence evidence,
               const Box& kept_area, const Checkpoint& checkpoint)
    : scene_(&scene),
      similarity_(&similarity),
      trial_(similarity, scene, checkpoint),
      evidence_(std::move(evidence)),
      kept_area_(kept_area) {}

int Search::prune() {
  std::vector<int> weakest_first(scene_->members().size());
  std::iota(weakest_first.begin(), weakest_first.end(), 0);
  std::ranges::stable_sort(weakest_first, {}, [&](int i) { return member(i).flux_worth; });
  moves_ = 0;
  for (const int index : weakest_first) {
    for (const auto move : {&Search::drop, &Search::drop_extent}) {
      if (member(index).present) {
        (this->*move)(index);
      }
    }
  }
  return moves_;
}

int Search::explore() {
  visiting_ = std::exchange(changes_, {});
  moves_ = 0;
  evidence_.measure(everywhere_);
  visit(&Search::repick_depth);
  visit(&Search::swap_depths);
  if (evidence_.knows_stars()) {
    visit(&Search::change_kind);
  }
  stretch_all();
  visit(&Search::fuse);
  visit(&Search::split);
  add_emitters();
  everywhere_ = false;
  return moves_;
}

int Search::change_kinds() {
  moves_ = 0;
  everywhere_ = true;
  visit(&Search::change_kind);
  return moves_;
}

std::vector<Emitter> Search::firmly_held(double worth) const {
  std::vector<Emitter> firm;
  for (int i = 0; i < std::ssize(scene_->members()); ++i) {
    const bool strong =
        member(i).flux_worth > worth && (emitter(i).kind == Kind::point || is_long(emitter(i)));
    if (member(i).present && (strong || crowding(i) < overlapping)) {
      firm.push_back(emitter(i));
    }
  }
  return firm;
}

void Search::visit(void (Search::*move)(int)) {
  for (int i = 0, count = static_cast<int>(scene_->members().size()); i < count; ++i) {
    if (member(i).present && worth_visiting(emitter(i))) {
      (this->*move)(i);
    }
  }
}

Verdict Search::attempt(const Move& move) {
  const auto count = std::ssize(scene_->members());
  const Verdict verdict = trial_.attempt(move);
  if (!verdict.accepted) {
    return verdict;
  }
  for (const int index : move.leaving) {
    changes_.push_back(emitter(index));
  }
  // Prices and noise are revised between rounds, so moves can undo each other for ever. One that
  // gains little and only brings back emitters which have come before is not counted.
  const auto is_news = [&](const Member& joined) {
    return is_kept(joined.emitter) && std::ranges::count_if(history_, [&](const Emitter& earlier) {
                                        return similarity_->indistinct(earlier, joined.emitter);
                                      }) < 2;
  };
  const auto joined = std::span(scene_->members()).subspan(count);
  const bool clear =
      verdict.gain > scene_->prices.source &&
      std::ranges::any_of(move.joining, [&](const Emitter& e) { return is_kept(e); });
  moves_ += clear || move.joining.empty() || std::ranges::any_of(joined, is_news) ? 1 : 0;
  for (const Member& newcomer : joined) {
    changes_.push_back(newcomer.emitter);
    history_.push_back(newcomer.emitter);
  }
  return verdict;
}

// Each further band adds about two to its square by noise, of which nothing hides a share.
double Search::needed_score(double share, double price) const {
  return std::sqrt(std::lerp(2.0 * (scene_->problem().bands() - 1), 2 * price, share * share));
}

double Search::needed_score(double share) const {
  return needed_score(share, std::min(scene_->prices.source, scene_->prices.star));
}

bool Search::worth_visiting(const Emitter& emitter) const {
  return everywhere_ || (is_kept(emitter) && bears_on(visiting_, emitter));
}

bool Search::bears_on(std::span<const Emitter> changes, const Emitter& emitter) const {
  return std::ranges::any_of(changes, [&](const Emitter& change) {
    return similarity_->overlap(scene_->beside(change, emitter), emitter) > touching;
  });
}

// The member, and those whose images correlate with its own by more than so much.
std::vector<int> Search::huddle_of(int index, float least_overlap) const {
  std::vector<int> huddle{index};
  for_each_neighbour(
      *scene_, *similarity_, emitter(index),
      [&](int i, float overlap) {
        if (overlap > least_overlap) {
          huddle.push_back(i);
        }
      },
      index);
  return huddle;
}

}  // namespace rotloc
