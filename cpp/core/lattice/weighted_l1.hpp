// The convex problem inside IRL1:  min over x >= 0 of  D(A x + b) + w' x.
#pragma once

#include <span>
#include <vector>

#include "base/likelihood.hpp"
#include "base/runtime.hpp"
#include "lattice/operator.hpp"
#include "lattice/quadratic_model.hpp"

namespace rotloc {

// A proximal Newton method on a working set. The solution has a few voxels per source, so each
// iteration takes the gradient everywhere with one adjoint, but steps only on the current support
// and on the voxels that most want to join it. All memory is taken in the constructor.
class WeightedL1 {
 public:
  struct Outcome {
    int iterations = 0;
    float optimality = 0;  // The largest violation of the optimality conditions, when last seen.
  };

  WeightedL1(const Operator& op, const Stack& compact, const Observation& observation,
             Image background, int threads);

  // Goes on from the last solution, which is zero at first, and stays so if its violation is within
  // `onset`.
  Outcome solve(std::span<const float> weights, float tolerance, float onset, int max_iterations,
                const Checkpoint& checkpoint);

  std::span<const Atom> support() const { return support_; }
  double data_term() const { return data_term_; }
  Operator::Workspace& workspace() { return workspace_; }

 private:
  float choose_working_set(std::span<const float> weights);
  bool take_step(std::span<const float> weights);

  const Operator* op_;
  const Observation* observation_;
  Operator::Workspace workspace_;
  QuadraticModel model_;

  std::vector<Atom> support_;
  std::vector<Atom> steps_;
  std::vector<Coordinate> working_set_;
  Scratch descent_;  // Minus the gradient, at every voxel.
  Image mean_;
  Image direction_;
  Image trial_;
  Slopes slopes_;
  double data_term_;
};

}  // namespace rotloc
