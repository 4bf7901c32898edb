// Iteratively reweighted l1: one loop for every pair of data term and penalty.
#pragma once

#include <cstdint>
#include <vector>

#include "base/likelihood.hpp"
#include "base/runtime.hpp"
#include "lattice/operator.hpp"
#include "lattice/penalty.hpp"

namespace rotloc {

struct LatticeOptions {
  int reweightings = 2;      // Weighted-l1 problems solved.
  int max_iterations = 100;  // For each of them.
  float tolerance = 0.05F;   // On the optimality conditions, as a share of the largest weight.
  int threads = 1;
  float onset = 0;  // A looser tolerance for the zero solution, which saves time on empty frames.
};

enum class Stop : std::uint8_t { converged, iteration_limit, precision_limit };

struct LatticeSolution {
  std::vector<Atom> atoms;
  std::vector<double> objectives;  // At zero, and after each weighted problem.
  int iterations = 0;
  float optimality = 0;  // Of the last weighted problem, in the tolerance's terms.
  Stop stop = Stop::converged;
};

// Minimises  D(A x + background) + sum of penalty(x_i)  over x >= 0, from x = 0.
// `compact` is compact_kernels() of the operator's dictionary.
LatticeSolution solve_lattice(const Operator& op, const Stack& compact,
                              const Observation& observation, const Image& background,
                              const Penalty& penalty, const LatticeOptions& options,
                              const Checkpoint& checkpoint);

}  // namespace rotloc
