#include "lattice/irl1.hpp"

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "lattice/weighted_l1.hpp"

namespace rotloc {
namespace {

// The norm of each voxel's kernel over the observed pixels. The floor stops rounding errors from
// making sources where nothing is observed.
Buffer<float> kernel_norms(const Operator& op, const Image& observed, WeightedL1& inner) {
  Buffer<float> norms(op.lattice().size());
  op.squared_norms(observed, norms, inner.workspace());
  for (float& norm : norms) {
    norm = std::sqrt(std::max(norm, 1e-2F));
  }
  return norms;
}

template <ConcavePenalty Concave>
LatticeSolution reweight(const Operator& op, const Image& observed, WeightedL1& inner,
                         const Concave& penalty, const LatticeOptions& options,
                         const Checkpoint& checkpoint) {
  const Lattice& lattice = op.lattice();
  const auto norms =
      std::is_same_v<Concave, Cel0> ? kernel_norms(op, observed, inner) : Buffer<float>();
  const auto norm = [&](std::ptrdiff_t index) { return norms.empty() ? 1.0F : norms[index]; };
  const float largest_weight = penalty.slope(0, 1);
  Scratch weights(lattice.size());

  LatticeSolution solution;
  solution.objectives.reserve(options.reweightings + 1);
  solution.objectives.push_back(inner.data_term());
  for (int round = 0; round < options.reweightings; ++round) {
    // The penalty's tangent at the present solution.
    for (std::ptrdiff_t i = 0; i < std::ssize(weights); ++i) {
      weights[i] = penalty.slope(0, norm(i));
    }
    for (const Atom& atom : inner.support()) {
      const auto i = lattice.index(atom.voxel);
      weights[i] = penalty.slope(atom.amplitude, norm(i));
    }

    const float tolerance = options.tolerance * largest_weight;
    const auto outcome = inner.solve(weights, tolerance, options.onset * largest_weight,
                                     options.max_iterations, checkpoint);

    double objective = inner.data_term();
    for (const Atom& atom : inner.support()) {
      objective += penalty.value(atom.amplitude, norm(lattice.index(atom.voxel)));
    }
    solution.objectives.push_back(objective);
    solution.iterations += outcome.iterations;
    solution.optimality = outcome.optimality / largest_weight;
    const Stop early = outcome.iterations == options.max_iterations ? Stop::iteration_limit
                                                                    : Stop::precision_limit;
    solution.stop = outcome.optimality <= tolerance ? Stop::converged : early;
    if (outcome.iterations == 0) {
      break;  // The weights would not change either.
    }
  }
  solution.atoms.assign(inner.support().begin(), inner.support().end());
  return solution;
}

}  // namespace

LatticeSolution solve_lattice(const Operator& op, const Stack& compact,
                              const Observation& observation, const Image& background,
                              const Penalty& penalty, const LatticeOptions& options,
                              const Checkpoint& checkpoint) {
  WeightedL1 inner(op, compact, observation, background, options.threads);
  return std::visit(
      [&](const auto& concave) {
        return reweight(op, observation.observed, inner, concave, options, checkpoint);
      },
      penalty);
}

}  // namespace rotloc
