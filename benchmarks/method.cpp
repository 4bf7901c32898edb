// The whole default method, on frames of several densities.
#include "method/method.hpp"

#include "scene.hpp"

namespace rotloc::benchmarks {
namespace {

constexpr int frames = 8;

// Each true emitter takes the nearest finding that is still free, within two pixels and a slice.
int count_matches(const std::vector<Emitter>& truth, std::vector<Finding> found) {
  int matches = 0;
  for (const Emitter& emitter : truth) {
    const auto distance = [&](const Finding& finding) {
      const Emitter& other = finding.emitter;
      return std::max(std::hypot(other.x - emitter.x, other.y - emitter.y) / 2,
                      std::abs(other.z - emitter.z));
    };
    const auto nearest = std::ranges::min_element(found, {}, distance);
    if (nearest != found.end() && distance(*nearest) < 1) {
      found.erase(nearest);
      ++matches;
    }
  }
  return matches;
}

void time_method(const Plan& plan, int count) {
  const Grid& grid = plan.grid();
  std::vector<Scene> scenes;
  std::vector<Task> tasks(frames);
  for (int k = 0; k < frames; ++k) {
    const Observation& frame =
        scenes.emplace_back(plan.psf().tables->psf(), grid, count, k).observation;
    View& view = tasks[k].views.emplace_back();
    view.plan = &plan;
    view.exposure = {grid, frame.data, frame.observed, Image(grid), frame.variance};
    tasks[k].kept_area = plan.bounds();
  }

  std::vector<Solution> solutions(frames);
  const double time = seconds([&] {
    std::ranges::transform(tasks, solutions.begin(),
                           [](const Task& task) { return localize(task, [] {}); });
  });

  int found = 0;
  int matches = 0;
  for (int k = 0; k < frames; ++k) {
    found += static_cast<int>(solutions[k].sources.size());
    matches += count_matches(scenes[k].emitters, solutions[k].sources);
  }
  std::printf("%3d sources %8.1f ms a frame %5d matched of %3d true and %3d found\n", count,
              1e3 * time / frames, matches, count * frames, found);
}

void time_methods() {
  const auto tables = turning_lobe_tables();
  std::shared_ptr<const PsfAnalysis> analysis;
  const double time = seconds([&] {
    analysis = std::make_shared<PsfAnalysis>(tables, std::nullopt, coarse_steps(tables->psf()));
  });
  std::printf("the PSF's analysis %.1f ms\n", 1e3 * time);

  const Plan plan(analysis, {side, side, Boundary::periodic});
  for (const int count : {0, 5, 10, 20, 40}) {
    time_method(plan, count);
  }
}

}  // namespace
}  // namespace rotloc::benchmarks

int main() {
  return rotloc::benchmarks::run(rotloc::benchmarks::time_methods);
}
