// The present explanation of a frame: its emitters, its background and the image that they make.
#pragma once

#include <limits>
#include <span>
#include <vector>

#include "base/runtime.hpp"
#include "fit/fitter.hpp"

namespace rotloc {

// The gain in log-likelihood that makes each kind of emitter worth having.
struct Prices {
  double source = 0;
  double star = 0;
  double size = 0;  // These two are on top of the source's.
  double streak = 0;
  // By how much a source must fit better than a star, to be surely none.
  double proof = 0;

  double of(const Emitter& emitter) const {
    const double extent = emitter.is_moving() ? streak : size;
    return emitter.is_star() ? star : source + (emitter.kind == Kind::point ? 0 : extent);
  }
};

struct Member {
  static constexpr double untried = std::numeric_limits<double>::infinity();

  Emitter emitter;
  // What the last fit that it took part in says the log-likelihood would lose without its flux,
  // and without its size or its streak. These are quadratic estimates.
  double flux_worth = 0;
  double extent_worth = 0;
  // What it was measured to lose without the emitter, at its best other depth, and as a star.
  double removal_cost = untried;
  double rival_cost = untried;
  double star_cost = untried;
  bool on_streak = false;  // One that is longer than the model allows.
  bool present = true;     // Replaced members stay until the next joint fit, so that indices hold.

  // From the end of a fit, in which it has this index.
  void weigh(Fitter& fitter, int index);
};

class Scene {
 public:
  Scene(Plane plane, const Box& bounds, double max_streak);

  const Problem& problem() const { return problem_; }
  const Plane& plane() const { return problem_.planes[0]; }
  const Grid& grid() const { return plane().grid(); }
  std::vector<Member>& members() { return members_; }
  const std::vector<Member>& members() const { return members_; }
  // Those of the members that are present.
  std::vector<Emitter> emitters() const;
  const Image& mean() const { return fitter_.mean(0); }
  const Slopes& slopes() const { return fitter_.slopes(0); }
  // The fixed light and the surface.
  Image background() const;
  Image light_of(std::span<const Emitter> emitters) const;

  Prices prices;
  bool may_be_star(const Member& member) const {
    return member.emitter.is_star() || member.star_cost < prices.proof;
  }
  double misfit() const { return fitter_.totals(0).misfit; }
  // The misfit plus the emitters' prices.
  double objective() const;

  // Of the observation. The mean and its slopes are then up to date.
  void set_variance(Image variance);
  // That must follow this.
  void set_observation(Observation observation);
  // These need that, or a joint fit, before the next move.
  void set_tables(std::shared_ptr<const PsfTables> tables);
  void restart(std::span<const Emitter> emitters);
  void set_fixed(Image fixed);
  void set_surface(Surface surface, std::vector<double> coefficients);

  // Fits all emitters and the background together.
  FitOutcome refit(const FitOptions& options, const Checkpoint& checkpoint);
  // That of the last joint fit, made ready to give covariances. No move may have been made since.
  Fitter& linearised();
  Fitter& fitter() { return fitter_; }
  // For unknowns with these derivatives of the mean.
  SharedEquations shared_equations(std::span<const Image> terms);

  // Exchanges members for new ones if the whole frame's misfit rises by less than `allowance`.
  // Returns the rise.
  double exchange(std::span<const int> leaving, std::span<const Member> joining, double allowance);

  // The copy of the emitter, under periodic edges, that lies nearest to a place.
  Emitter beside(Emitter moved, const Source& anchor) const;

 private:
  void gather_members();
  void draw();
  Box lit_by(const Placements& placements) const;
  Totals rescore(const Box& box);
  double relaxed(const Totals& totals) const;

  Problem problem_;
  Parameters parameters_;
  std::vector<Member> members_;
  Fitter fitter_;
  Placements changes_;
  Image backup_;
  bool drawn_ = false;  // Whether the mean is the image of the present problem and members.
};

}  // namespace rotloc
