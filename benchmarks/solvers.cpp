// The paper's five models on one frame of 20 sources, with their default weights.
#include "lattice/irl1.hpp"
#include "lattice/quadratic_model.hpp"
#include "scene.hpp"

namespace rotloc::benchmarks {
namespace {

void time_solvers() {
  const Grid grid{side, side, Boundary::periodic};
  const Operator op(turning_lobe(slices, 0, true), grid, 0);
  const Stack compact = compact_kernels(op.dictionary(), 14);
  const Image background = Image(grid, background_level);
  const Observation poisson = Scene(turning_lobe_tables()->psf(), grid, 20).observation;
  const Observation squares{grid, Noise::gaussian, poisson.data, Image(grid, 1), Image(grid, 1)};

  const auto time = [&](const char* name, const Observation& frame, const Penalty& penalty) {
    const LatticeOptions options{.reweightings = std::holds_alternative<L1>(penalty) ? 1 : 2};
    LatticeSolution solution;
    const double best = seconds(
        [&] { solution = solve_lattice(op, compact, frame, background, penalty, options, [] {}); });
    std::printf("%-8s %7.1f ms %4d iterations %4zu voxels\n", name, 1e3 * best, solution.iterations,
                solution.atoms.size());
  };
  time("kl-nc", poisson, NonConvex{30, 30});
  time("kl-l1", poisson, L1{0.8F});
  time("l2-cel0", squares, Cel0{62});
  time("l2-nc", squares, NonConvex{450, 30});
  time("l2-l1", squares, L1{12});
}

}  // namespace
}  // namespace rotloc::benchmarks

int main() {
  return rotloc::benchmarks::run(rotloc::benchmarks::time_solvers);
}
