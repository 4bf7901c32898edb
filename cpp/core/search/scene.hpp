// The present explanation of some planes: emitters, backgrounds and the images that they make.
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
  FluxLaw::Measurement light{};  // Its total flux by that fit, as the pixels alone have it.
  double log_volume = 0;         // Of its peak in x, y, z and flux.
  // What it was measured to lose without the emitter, at its best other depth, and as a star.
  double removal_cost = untried;
  double rival_cost = untried;
  double star_cost = untried;
  bool on_streak = false;  // One that is longer than the model allows.
  bool present = true;     // Replaced members stay until the next joint fit, so that indices hold.

  // From the end of a fit, in which it has this index.
  void weigh(Fitter& fitter, int index, const Problem& problem);
};

// Emitters that could stand in the place of some members.
struct Rival {
  std::vector<Emitter> ours;
  std::vector<Emitter> theirs;
  // The logarithm of theirs over ours, of the likelihood times the volume round its peak. It leaves
  // out the prior, which changes as the search goes on.
  double evidence = 0;
};

class Scene {
 public:
  explicit Scene(Problem problem);

  const Problem& problem() const { return problem_; }
  int planes() const { return static_cast<int>(problem_.planes.size()); }
  const Plane& plane(int p) const { return problem_.planes[p]; }
  // Emitters are in the first plane's pixels. Only a lone plane can be periodic.
  const Grid& grid() const { return plane(0).grid(); }
  const PsfTables& tables() const { return *plane(0).tables; }
  std::vector<Member>& members() { return members_; }
  const std::vector<Member>& members() const { return members_; }
  // Those of the members that are present.
  std::vector<Emitter> emitters() const;
  const Image& mean(int p) const { return fitter_.mean(p); }
  const Slopes& slopes(int p) const { return fitter_.slopes(p); }
  // The fixed light and the surface.
  Image background(int p) const;
  bool has_uneven_background() const;
  Image light_of(int p, std::span<const Emitter> emitters) const;

  // Those of the members that are surely sources.
  std::vector<FluxLaw::Measurement> lights() const;

  Prices prices;
  std::vector<Rival> rivals;
  bool may_be_star(const Member& member) const {
    return member.emitter.is_star() || member.star_cost < prices.proof;
  }
  double misfit() const;
  // The misfit, plus the emitters' prices and the surprise at their fluxes.
  double objective() const;

  // Of a plane's observation. Its mean and slopes are then up to date.
  void set_variance(int p, Image variance);
  // That must follow this.
  void set_observation(int p, Observation observation);
  // These need that, or a joint fit, before the next move.
  void set_tables(int p, std::shared_ptr<const PsfTables> tables);
  void restart(std::span<const Emitter> emitters);
  void set_law(const FluxLaw& law) { problem_.law = law; }
  void set_fixed(int p, Image fixed);
  void set_surface(int p, Surface surface, std::span<const double> coefficients);

  // Fits all emitters and the background together.
  FitOutcome refit(const FitOptions& options, const Checkpoint& checkpoint);
  // That of the last joint fit, made ready to give covariances. No move may have been made since.
  Fitter& linearised();
  Fitter& fitter() { return fitter_; }
  // For unknowns with these derivatives of a plane's mean.
  SharedEquations shared_equations(int p, std::span<const Image> terms);

  // Exchanges members for new ones if the whole frame's misfit rises by less than `allowance`.
  // Returns the rise.
  double exchange(std::span<const int> leaving, std::span<const Member> joining, double allowance);

  // The copy of the emitter, under periodic edges, that lies nearest to a place.
  Emitter beside(Emitter moved, const Source& anchor) const;

 private:
  // What an exchange has done to a plane, and what it takes to undo that.
  struct Change {
    Box box;
    Totals totals;
    Image backup;
  };

  void gather_members();
  bool draw();
  double change(int p);
  Box lit_by(int p, const Placements& placements) const;
  Totals rescore(int p, const Box& box);
  double relaxed(int p, const Totals& totals) const;
  std::ptrdiff_t first_coefficient(int p) const;

  Problem problem_;
  Parameters parameters_;
  std::vector<Member> members_;
  Fitter fitter_;
  Placements exchanged_;
  std::vector<Change> changes_;
  bool drawn_ = false;  // Whether the mean is the image of the present problem and members.
};

}  // namespace rotloc
