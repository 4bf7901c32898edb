// Trying a change to a scene, by refitting only the emitters and pixels near it.
#pragma once

#include <cmath>
#include <vector>

#include "search/neighbours.hpp"
#include "search/scene.hpp"
#include "search/similarity.hpp"
#include "search/window.hpp"

namespace rotloc {

// Members that leave, and the first guesses of the emitters that replace them.
struct Move {
  std::vector<int> leaving;
  std::vector<Emitter> joining;
  bool forced = false;          // To be made whatever it costs.
  double interest = -HUGE_VAL;  // A cost below this is to be measured, even if it is too high.
};

struct Verdict {
  bool accepted = false;
  // The rise in the misfit; infinite if the emitters only found their way back.
  double cost = 0;
  double gain = 0;  // The fall in the objective, if it was accepted.
};

struct Candidate {
  Emitter emitter;
  double gain = 0;   // Over having nothing in its place.
  double share = 0;  // That, with the prices that it saves, over the gain of those that leave.
};

// An alternative that is a twentieth as likely as the best is worth a flag: this is log 20.
inline constexpr double rival_margin = 3.0;
// Gains below this are within the fits' tolerance.
inline constexpr double least_gain = 0.05;

class Trial {
 public:
  Trial(const Similarity& similarity, Scene& scene, Checkpoint checkpoint);

  // Makes the move if it lowers the objective. Costs up to a rival's margin beyond that are
  // measured, and higher ones only estimated.
  Verdict attempt(Move move);
  // By how much it would lower the objective, if streaks could have any length.
  double would_gain(Move move);
  // What each of the rivals would gain in the place of some members, if only its flux were fitted.
  std::vector<Candidate> compare(const std::vector<int>& leaving,
                                 const std::vector<Emitter>& rivals);

 private:
  void note_rival(const Move& move, double cost);
  void weigh_newcomers();
  void enlist_neighbours(Move& move) const;
  double open_window(const Move& move);
  double saving(const Move& move) const;
  double fit(Parameters& parameters, double target);
  double merge_indistinct(double misfit);
  double shed_emitters(double misfit);
  bool unmoved(const Move& move) const;

  const Similarity* similarity_;
  Scene* scene_;
  Checkpoint checkpoint_;

  Window window_;
  Parameters parameters_;  // These and the newcomers lie in the window.
  std::vector<Member> newcomers_;
  Fitter fitter_;
  Placements placements_;
  Image image_;
};

}  // namespace rotloc
