// The forward operator and its adjoint, on 96 x 96 x 21.
#include "lattice/operator.hpp"

#include "base/runtime.hpp"
#include "scene.hpp"

namespace rotloc::benchmarks {
namespace {

void time_operator(Boundary boundary) {
  const Grid grid{side, side, boundary};
  const Operator op(turning_lobe(slices, 0, true), grid, 8);
  const char* edges = grid.periodic() ? "periodic" : "open";

  std::vector<Atom> atoms(100);
  for (int i = 0; i < std::ssize(atoms); ++i) {
    atoms[i] = {{i % slices, 14 + (7 * i) % 68, 14 + (29 * i) % 68}, 1};
  }
  Image image(grid);
  std::printf("forward, 100 voxels, %-9s %8.1f us\n", edges,
              1e6 * seconds([&] { op.forward(atoms, image); }));

  Buffer<float> out(op.lattice().size());
  for (const int threads : {1, 2}) {
    Operator::Workspace workspace(op, threads);
    std::printf("adjoint, threads: %d, %-9s %8.1f us\n", threads, edges,
                1e6 * seconds([&] { op.adjoint(image, out, workspace); }));
  }
}

}  // namespace
}  // namespace rotloc::benchmarks

int main() {
  using namespace rotloc;
  return benchmarks::run([] {
    std::printf("%s, %s\n", describe_fftw().c_str(), std::string(vector_level()).c_str());
    benchmarks::time_operator(Boundary::periodic);
    benchmarks::time_operator(Boundary::open);
  });
}
