// The present explanation of a frame: its sources, its background and the image that they make.
#pragma once

#include <limits>
#include <span>
#include <vector>

#include "base/runtime.hpp"
#include "fit/fitter.hpp"

namespace rotloc {

struct Member {
  Source source;
  // Standard errors of flux in the last fit that it took part in.
  double flux_significance = 0;
  // What the log-likelihood loses without this source, if that has been measured.
  double removal_cost = std::numeric_limits<double>::quiet_NaN();
  // What it loses with the source at the best other depth that was tried.
  double rival_cost = std::numeric_limits<double>::infinity();
  bool present = true;  // Replaced members stay until the next joint fit, so that indices hold.
};

class Scene {
 public:
  Scene(Problem problem, const Parameters& start);

  const Problem& problem() const { return problem_; }
  const Grid& grid() const { return problem_.observation.grid; }
  std::vector<Member>& members() { return members_; }
  const std::vector<Member>& members() const { return members_; }
  const Image& mean() const { return mean_; }
  const Slopes& slopes() const { return slopes_; }

  Image background() const;
  Fitter& fitter() { return fitter_; }
  const Parameters& fitted() const { return parameters_; }

  // The gain in log-likelihood that makes a source worth having.
  double price() const { return price_; }
  void set_price(double price) { price_ = price; }

  void set_observation(Observation observation);
  // These need a joint fit before the next move.
  void set_psf(std::shared_ptr<const SplinePsf> psf);
  void set_fixed(Image fixed);
  void set_surface(Surface surface, std::vector<double> coefficients);

  // Fits all sources and the background together.
  FitOutcome refit(const FitOptions& options, const Checkpoint& checkpoint);

  // Exchanges members for new sources if the whole frame's misfit rises by less than `allowance`.
  // Returns the rise.
  double exchange(std::span<const int> leaving, std::span<const Member> joining, double allowance);

  // The copy of the source, under periodic edges, that lies nearest to another.
  Source beside(Source moved, const Source& anchor) const;

 private:
  Box lit_by(std::span<const Source> sources) const;
  Totals rescore(const Box& box);
  double relaxed(const Totals& totals) const;

  Problem problem_;
  Parameters parameters_;
  std::vector<Member> members_;
  Fitter fitter_;
  DepthOrder order_;
  Image mean_;
  Image backup_;
  bool drawn_ = false;  // Whether the mean is the image of the present problem and members.
  Slopes slopes_;
  Totals totals_;
  double price_ = 0;
};

}  // namespace rotloc
