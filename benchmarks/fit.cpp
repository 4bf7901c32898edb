// The kernels of the continuous fit, and the fit itself.
#include "fit/fitter.hpp"
#include "scene.hpp"

namespace rotloc::benchmarks {
namespace {

void time_fit(int count) {
  const Grid grid{side, side, Boundary::periodic};
  const auto tables = turning_lobe_tables();
  const Scene scene(tables->psf(), grid, count);
  const Plane plane{tables, scene.observation, Image(grid, background_level), {}, {}};
  const Problem problem{{plane}, grid.box()};
  const auto report = [](const char* name, double time) {
    std::printf("  %-36s %8.1f us\n", name, 1e6 * time);
  };
  std::printf("%d sources\n", count);

  Image mean;
  report("render", seconds([&] {
           mean = plane.fixed;
           for (const Emitter& emitter : scene.emitters) {
             tables->psf().add(emitter, grid, mean);
           }
         }));
  Slopes slopes{Image(grid), Image(grid)};
  report("likelihood", seconds([&] { misfit(scene.observation, mean, slopes); }));

  NormalEquations equations;
  for (const Footprint footprint : {Footprint{Reach::core, false}, Footprint{Reach::wide, true}}) {
    report(footprint.wings ? "normal equations, with wings" : "normal equations, cores only",
           seconds([&] { equations.assemble(problem, scene.emitters, footprint, {&slopes, 1}); }));
  }
  EnvelopeMatrix factor;
  report("Cholesky", seconds([&] { (factor = equations.matrix()).factorise(); }));

  Fitter fitter;
  report("a fit from half a pixel away", seconds([&] {
           Parameters parameters{scene.emitters, {}};
           for (Emitter& emitter : parameters.emitters) {
             emitter.x += 0.5;
           }
           fitter.fit(problem, parameters, {.footprint = {Reach::wide, true}, .tolerance = 0.1},
                      [] {});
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
