// The moves that change a scene's emitters: how many there are, their depths and their kinds.
#pragma once

#include <span>
#include <vector>

#include "base/random.hpp"
#include "search/joint_evidence.hpp"
#include "search/rows.hpp"
#include "search/scene.hpp"
#include "search/trial.hpp"

namespace rotloc {

// Each move is kept only if the objective falls. Joint fits, between rounds, are the caller's.
class Search {
 public:
  // Emitters outside `kept_area` will be thrown away: they get one round, and moves among them are
  // not counted. Stars can be added only if the evidence has their slices.
  Search(Scene& scene, const Similarity& similarity, JointEvidence evidence, const Box& kept_area,
         const Checkpoint& checkpoint);

  // Adds an emitter at each clear peak, with no fit. That is a good start where sources seldom
  // overlap. If they do, it adds none and returns false.
  bool pursue();

  // Splits the sources that fit badly, unless most do. It follows `pursue`.
  void split_misfits();

  // These return the number of moves made.

  // Drops and merges emitters, and drops sizes and streaks, that do not earn their price.
  int prune();
  // All other moves, wherever the scene has changed since the last time.
  int explore();
  // Exchanges sources and stars. `explore` does so too, if the evidence knows stars.
  int change_kinds();
  // Makes streaks of points and of rows of them. `explore` does so too.
  int find_streaks();
  // Tries random explanations of a source and its neighbours: so many for one in a crowd.
  int shuffle(double times);

  // Marks the members that are parts of streaks which are longer than the scene allows.
  void mark_streaks();

  // Whether many sources look far more like stars, by a quick estimate.
  bool looks_starry() const;

  // The points that are worth so much, and all emitters that overlap no other.
  std::vector<Emitter> firmly_held(double worth) const;

  // Makes the next round look everywhere again, as it should when the noise model has changed.
  void reconsider() { everywhere_ = true; }
  bool is_kept(const Source& source) const { return kept_area_.holds(source.row(), source.col()); }
  // The highest correlation of a member's image with another's.
  float crowding(int index) const { return closest_to(emitter(index), index).overlap; }

 private:
  // One emitter for several, and an estimate of the log-likelihood that it would gain.
  struct Substitute {
    Emitter emitter;
    double gain = 0;
    double doubt = 0;  // How much more it may be.
  };

  void drop(int index);
  void drop_extent(int index);
  void repick_depth(int index);
  void swap_depths(int index);
  void split(int index);
  bool give_size(int index, double least_score);
  void fuse(int index);
  void change_kind(int index);
  bool replace(const std::vector<int>& group, bool by_star);
  void compare_with_stars(int index);
  void add_emitters();
  bool are_sparse(std::span<const Suggestion> peaks) const;
  bool fits_badly(const Emitter& emitter) const;

  Move shuffled(int index);
  double ambiguity(int index) const;
  bool may_shuffle(int index) const;

  void stretch_all();
  void stretch(int index);
  void lengthen(int index);
  void repick_streak(int index);
  bool break_streak(int index);
  bool is_unfitted_streak(const Row& row, int seed);
  std::vector<Candidate> likely_depths(const std::vector<int>& leaving, const Emitter& streak);
  // Whether it is a streak that no pair of points, size or star could mimic.
  bool is_long(const Emitter& emitter) const;
  double turn_of(const Emitter& emitter) const;

  void visit(void (Search::*move)(int));
  Verdict attempt(const Move& move);
  Substitute best_substitute(std::span<const int> group, bool star) const;
  std::vector<int> huddle_of(int index, float least_overlap) const;
  Neighbour closest_to(const Emitter& emitter, int except) const {
    return rotloc::closest_to(*scene_, *similarity_, emitter, except);
  }
  // The score of a peak that shows such a share of what its price asks; by default, the least one.
  double needed_score(double share, double price) const;
  double needed_score(double share = 1) const;
  bool worth_visiting(const Emitter& emitter) const;
  bool bears_on(std::span<const Emitter> changes, const Emitter& emitter) const;
  Member& member(int index) const { return scene_->members()[index]; }
  // A copy, since a move may move the members in memory.
  Emitter emitter(int index) const { return member(index).emitter; }

  Scene* scene_;
  const Similarity* similarity_;
  Trial trial_;
  JointEvidence evidence_;
  Box kept_area_;
  bool everywhere_ = true;
  std::vector<Emitter> changes_;   // Where moves were made since the last round began.
  std::vector<Emitter> visiting_;  // Likewise for the round before, which guide this one.
  std::vector<Emitter> history_;   // All that moves have ever brought in.
  int moves_ = 0;
  Random random_;
};

}  // namespace rotloc
