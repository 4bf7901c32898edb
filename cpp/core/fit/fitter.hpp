// The maximum-likelihood fit of a given number of sources, with their background.
#pragma once

#include <array>
#include <limits>
#include <memory>
#include <vector>

#include "base/likelihood.hpp"
#include "base/runtime.hpp"
#include "fit/normal_equations.hpp"
#include "fit/secants.hpp"

namespace rotloc {

struct Problem {
  std::shared_ptr<const SplinePsf> psf;
  Observation observation;
  Image fixed;  // Light that is not being fitted.
  Surface surface;
  Box bounds;  // Of x and y.
};

struct Parameters {
  std::vector<Source> sources;
  std::vector<double> background;
};

struct FitOptions {
  Footprint footprint;
  double tolerance = 0.01;  // On the gain in log-likelihood that another step promises.
  int max_iterations = 20;
  // Ends the fit as soon as it is clear that the misfit will stay above this.
  double target = std::numeric_limits<double>::infinity();
};

struct FitOutcome {
  double misfit = 0;
  int iterations = 0;
  bool converged = false;
};

using Covariance = std::array<Quadruple, source_size>;

// Levenberg-Marquardt with Fisher's curvature. It keeps its memory from one fit to the next.
class Fitter {
 public:
  FitOutcome fit(const Problem& problem, Parameters& parameters, const FitOptions& options,
                 const Checkpoint& checkpoint);

  // These describe the end of the last fit.
  const Image& mean() const { return mean_; }
  Covariance covariance(int source) const;
  // The flux over its standard error, with every other parameter free.
  double flux_significance(int index, const Source& source) const;
  // The gain that the source's part of one more step promised.
  double unfinished(int source) const;

  // Replaces the damped curvature of the last step by the plain one, for exact covariances.
  void linearise(const Problem& problem, const Parameters& parameters);

 private:
  double evaluate(const Problem& problem, const Parameters& parameters);
  void factorise(const Problem& problem, const Parameters& parameters, double damping, bool pin);
  void move(const Problem& problem, const Parameters& from, double length, Parameters& to);
  std::vector<double> whitened_unit(int unknown) const;

  NormalEquations equations_;
  EnvelopeMatrix factor_;
  Secants secants_;

  std::vector<double> step_;
  std::vector<double> taken_;
  Parameters trial_;
  Image mean_;
  Slopes slopes_;
};

}  // namespace rotloc
