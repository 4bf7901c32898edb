// Trying a change to a scene, by refitting only the sources and pixels near it.
#pragma once

#include <vector>

#include "search/atlas.hpp"
#include "search/scene.hpp"

namespace rotloc {

// Members that leave, and the first guesses of the sources that replace them.
struct Move {
  std::vector<int> leaving;
  std::vector<Source> joining;
  bool forced = false;  // To be made whatever it costs.
};

struct Verdict {
  bool accepted = false;
  // The rise in the misfit; infinite if the sources only found their way back.
  double cost = 0;
};

class Trial {
 public:
  Trial(const Atlas& atlas, Scene& scene);

  // Makes the move if it lowers  misfit + price * sources. Costs are measured, not estimated, up to
  // `interest` beyond that.
  Verdict attempt(Move move, double interest, const Checkpoint& checkpoint);

 private:
  void enlist_neighbours(Move& move) const;
  double open_window(const Move& move);
  double merge_indistinct(double misfit, const Checkpoint& checkpoint);
  double shed_sources(double misfit, const Checkpoint& checkpoint);
  bool unmoved(const Move& move) const;
  Source in_window(const Source& source) const;

  const Atlas* atlas_;
  Scene* scene_;

  FitOptions options_;
  Source focus_;
  std::vector<Member> newcomers_;
  Box box_;  // Of the window, in the frame.
  Problem window_;
  Parameters parameters_;
  Fitter fitter_;
  Slopes slopes_;
};

}  // namespace rotloc
