// What to report of a source once the last joint fit is done, in view of all else that it might be.
#pragma once

#include <vector>

#include "fit/block.hpp"
#include "search/doubles.hpp"
#include "search/rivals.hpp"
#include "search/window.hpp"

namespace rotloc {

struct Estimate {
  Block covariance;  // Of x, y, z and flux.
  Emitter emitter;
  // The chance that a true source lies within four standard errors of it in x, y and z.
  double probability = 0;
  double flux_spread = 0;  // A variance to add to that of its fluxes, as a share of their squares.
};

class Estimator {
 public:
  // The scene's fitter must be linearised.
  Estimator(Scene& scene, const Similarity& similarity);

  Estimate operator()(int index);

 private:
  // A place where the true source may be.
  struct Hypothesis {
    Column place;       // Its x, y and z.
    double weight = 1;  // That of the fitted peak would be 1, were it a Gaussian.
    double spread = 1;  // Round the place, in the fitted errors.
    bool on_walk = false;
  };
  struct Posterior {
    std::vector<Hypothesis> places;
    double absent = 0;  // The weight of there being no such source.
  };

  double gain_at_depth(Emitter& emitter);
  std::vector<Hypothesis> along_depth(int index);
  Posterior posterior_of(int index);
  Estimate mean_of(int index, const Posterior& posterior);
  std::vector<Doubling> doublings_round(int index);
  Block shared_covariance(int index);
  double slack_of(int index);
  const Emitter& emitter(int index) const { return scene_->members()[index].emitter; }

  Scene* scene_;
  const Similarity* similarity_;
  Window window_;
  Fitter scorer_;
  NormalEquations equations_;
  std::vector<Doubling> doublings_;
  std::vector<std::vector<Counterpart>> counterparts_;
};

}  // namespace rotloc
