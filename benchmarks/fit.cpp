// The kernels of the continuous fit, and the fit itself.
#include "fit/fitter.hpp"
#include "scene.hpp"

namespace rotloc::benchmarks {
namespace {

void time_fit(int count) {
  const Grid grid{side, side, Boundary::periodic};
  const Scene scene(grid, count);
  const Problem problem{std::make_shared<SplinePsf>(scene.psf),
                        scene.observation,
                        filled(grid, background_level),
                        {},
                        grid.box()};
  const auto report = [](const char* name, double time) {
    std::printf("  %-36s %8.1f us\n", name, 1e6 * time);
  };
  std::printf("%d sources\n", count);

  Image mean;
  report("render", seconds([&] {
           mean = problem.fixed;
           for (const Source& source : scene.sources) {
             scene.psf.add(source, grid, mean);
           }
         }));
  Slopes slopes{Image(grid), Image(grid)};
  report("likelihood", seconds([&] { misfit(scene.observation, mean, slopes); }));

  NormalEquations equations;
  for (const Footprint footprint : {Footprint{13, false}, Footprint{17, true}}) {
    report(footprint.wings ? "normal equations, with wings" : "normal equations, cores only",
           seconds(
               [&] { equations.assemble(scene.psf, footprint, scene.sources, {}, grid, slopes); }));
  }
  EnvelopeMatrix factor;
  report("Cholesky", seconds([&] { (factor = equations.matrix()).factorise(); }));

  Fitter fitter;
  report("a fit from half a pixel away", seconds([&] {
           Parameters parameters{scene.sources, {}};
           for (Source& source : parameters.sources) {
             source.x += 0.5;
           }
           fitter.fit(problem, parameters, {.footprint = {17, true}, .tolerance = 0.1}, [] {});
         }));
}

}  // namespace
}  // namespace rotloc::benchmarks

int main() {
  return rotloc::benchmarks::run([] {
    for (const int count : {10, 40}) {
      rotloc::benchmarks::time_fit(count);
    }
  });
}
