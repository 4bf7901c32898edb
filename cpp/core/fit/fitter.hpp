// The maximum-likelihood fit of a given number of emitters, with their background.
#pragma once

#include <limits>
#include <span>
#include <vector>

#include "base/dense.hpp"
#include "base/likelihood.hpp"
#include "base/runtime.hpp"
#include "fit/model.hpp"
#include "fit/normal_equations.hpp"
#include "fit/secants.hpp"

namespace rotloc {

struct FitOptions {
  Footprint footprint;
  bool hold_wings = false;  // Whether steps draw only what is within the footprint's reach.
  double tolerance = 0.01;  // On the gain in log-likelihood that another step promises.
  int max_iterations = 20;
  // Ends the fit as soon as it is clear that the misfit will stay above this.
  double target = std::numeric_limits<double>::infinity();
};

struct FitOutcome {
  double misfit = 0;  // With the surprise at the fluxes.
  int iterations = 0;
  bool converged = false;
};

// An emitter's flux in each band.
struct Photometry {
  Fluxes fluxes{};
  std::array<Fluxes, max_bands> covariance{};
};

// Levenberg-Marquardt with Fisher's curvature. It keeps its memory from one fit to the next.
class Fitter {
 public:
  FitOutcome fit(const Problem& problem, Parameters& parameters, const FitOptions& options,
                 const Checkpoint& checkpoint);
  // Likewise, from parameters whose means, slopes and totals are at hand.
  FitOutcome resume(const Problem& problem, Parameters& parameters, const FitOptions& options,
                    const Checkpoint& checkpoint);
  // Makes the means the images of these parameters.
  void draw(const Problem& problem, const Parameters& parameters);
  // Likewise, and scores them.
  double misfit_of(const Problem& problem, const Parameters& parameters);

  // These describe the end of the last fit. Its owner may go on with them until the next.
  const Image& mean(int plane) const { return means_[plane]; }
  Image& mean(int plane) { return means_[plane]; }
  const Slopes& slopes(int plane) const { return slopes_[plane]; }
  Slopes& slopes(int plane) { return slopes_[plane]; }
  const Totals& totals(int plane) const { return totals_[plane]; }
  Totals& totals(int plane) { return totals_[plane]; }
  // That of one block of an emitter's unknowns, with every other parameter free.
  const Block& covariance(int emitter, int block = 0);
  // That of its first block, with all others held.
  Block covariance_alone(int emitter) const;
  // The logarithm of the volume of the peak in that block.
  double log_volume(int emitter);
  // The covariance of two unknowns of an emitter.
  double covariance(int emitter, int first, int second);
  // As the pixels have it, without what the law of fluxes says of this emitter.
  Photometry photometry(const Problem& problem, const Emitter& emitter, int index);
  // The gain that the emitter's part of one more step promises.
  double unfinished(int emitter) const;

  // Replaces the damped curvature of the last step by the plain one, for exact covariances. Once
  // for each fit.
  void linearise(const Problem& problem, const Parameters& parameters);
  // The dense border of the normal equations, by Schur's complement. `terms` are the derivatives of
  // one plane's mean. The slopes must be those of these parameters.
  SharedEquations border(const Problem& problem, const Parameters& parameters, int plane,
                         std::span<const Image> terms);

 private:
  FitOutcome descend(const Problem& problem, Parameters& parameters, const FitOptions& options,
                     const Checkpoint& checkpoint);
  double redraw_wings(const Problem& problem, Parameters& parameters);
  double rescore(const Problem& problem);
  void factorise(const Problem& problem, const Parameters& parameters, double damping, bool pin);
  double line_search(const Problem& problem, const Parameters& from, double misfit);
  void move(const Problem& problem, const Parameters& from, double length, Parameters& to);
  double largest_gain(const Parameters& parameters) const;

  NormalEquations equations_;
  EnvelopeMatrix factor_;
  bool inverted_ = false;  // Whether the factor has given way to the covariance.
  Secants secants_;
  Painter painter_;

  std::vector<double> step_;
  std::vector<double> taken_;
  Parameters trial_;
  std::vector<Image> means_;
  std::vector<Slopes> slopes_;
  std::vector<Totals> totals_;
};

}  // namespace rotloc
