// The search over how many sources there are, and which depth each has.
#pragma once

#include <span>
#include <vector>

#include "lattice/operator.hpp"
#include "search/estimate.hpp"
#include "search/evidence.hpp"
#include "search/scene.hpp"
#include "search/trial.hpp"

namespace rotloc {

// Lowers  misfit + price * sources  by local moves. Joint fits, between rounds, are the caller's.
class Search {
 public:
  // Sources outside `concern` get one round, and moves among them are not counted.
  Search(const Atlas& atlas, const Operator& op, Problem problem, const Parameters& start,
         const Box& concern, int threads);
  Search(const Search&) = delete;  // The trial points at the scene.
  Search& operator=(const Search&) = delete;

  Scene& scene() { return scene_; }

  // Drops and merges sources that do not earn their price. Returns the number of moves made.
  int prune(const Checkpoint& checkpoint);
  // Re-picks and swaps depths, splits sources and adds new ones, wherever the scene has changed
  // since the last time. Returns the number of moves made.
  int explore(const Checkpoint& checkpoint);
  // Makes the next round look everywhere again, as it should when the noise model has changed.
  void reconsider();
  // How many sources lie within the concern.
  int keepers() const;
  // The highest correlation of a member's image with another's.
  float crowding(int index) const;
  Estimate estimate(int index) { return averaged_over_depth(*atlas_, scene_, index); }

 private:
  Verdict attempt(const Move& move, double interest, const Checkpoint& checkpoint);
  Move removal_of(int index) const;
  void repick_depth(int index, const Checkpoint& checkpoint);
  void swap_depths(int index, const Checkpoint& checkpoint);
  void split(int index, const Checkpoint& checkpoint);
  void add_sources(const Checkpoint& checkpoint);

  bool matters(const Source& source) const;
  bool worth_visiting(const Source& source) const;
  bool bears_on(std::span<const Source> changes, const Source& source) const;
  float closest_overlap(const Source& source, int except, int& closest) const;

  const Atlas* atlas_;

  Scene scene_;
  Trial trial_;
  Evidence evidence_;
  Box concern_;
  bool everywhere_ = true;
  std::vector<Source> changes_;   // Where moves were made since the last round began.
  std::vector<Source> visiting_;  // Likewise for the round before, which guide this one.
  int moves_ = 0;
};

}  // namespace rotloc
