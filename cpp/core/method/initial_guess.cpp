#include "method/initial_guess.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

#include "base/filters.hpp"
#include "lattice/clustering.hpp"
#include "lattice/irl1.hpp"

namespace rotloc {
namespace {

// Generous weights, in standard deviations: a false proposal is only pruned, whereas a missing one
// has to be searched for.
constexpr float threshold = 2;
constexpr float knee = 10;
// A lattice can miss about this share of the light, which is then noise to fainter sources.
constexpr double lattice_error = 0.3;

Emitter emitter_of(const Dictionary& dictionary, const Cluster& cluster) {
  const int below = std::min(static_cast<int>(cluster.slice + 1e-6), dictionary.slices() - 1);
  const int above = std::min(below + 1, dictionary.slices() - 1);
  const auto between = [&](const std::vector<double>& values) {
    return std::lerp(values[below], values[above], std::max(cluster.slice - below - 1e-6, 0.0));
  };
  return {{cluster.col, cluster.row, between(dictionary.z),
           cluster.amplitude / between(dictionary.norms)},
          dictionary.is_star(below) ? Kind::star : Kind::point};
}

// In the view's own pixels and photons.
InitialGuess propose_on(const View& view, const Task& task, const Image& known, bool with_stars,
                        const Checkpoint& checkpoint) {
  const Plan& plan = *view.plan;
  const Exposure& exposure = view.exposure;
  const double variance = exposure.mean_of(exposure.variance) +
                          exposure.excess * std::max(exposure.mean_of(exposure.photons), 0.0);
  const auto noise = static_cast<float>(variance > 0 ? std::sqrt(variance) : 1);
  const Image light = smoothed(exposure.residual(known));
  const auto confusion = static_cast<float>(
      std::max(lattice_error * std::sqrt(exposure.mean_of(light * light)) / noise, 1.0));
  // A frame with no peak that could pay for a source is left to the search alone.
  const double price =
      plan.psf().threshold(task.false_alarm_rate * task.share, exposure.pixels(), HUGE_VAL);
  const LatticeOptions options{.reweightings = 2,
                               .max_iterations = static_cast<int>(3 * std::min(confusion, 3.0F)),
                               .threads = task.threads,
                               .onset = static_cast<float>(std::sqrt(2 * price)) / threshold - 1};
  const auto& lattices = plan.lattices(with_stars);
  const LatticeSolution lattice =
      solve_lattice(lattices.coarse, lattices.coarse_cores, exposure.observation(), known,
                    NonConvex{threshold * knee * confusion * confusion, knee * noise * confusion},
                    options, checkpoint);

  const Dictionary& dictionary = plan.psf().coarse_dictionary;
  InitialGuess guess{confusion, {}, {}};
  for (const auto& [voxel, amplitude] : lattice.atoms) {
    if (!dictionary.is_star(voxel.slice)) {
      guess.voxels.push_back(
          emitter_of(dictionary, {1.0 * voxel.slice, 1.0 * voxel.row, 1.0 * voxel.col, amplitude}));
    }
  }
  for (const Cluster& heap : cluster(lattice.atoms, exposure.grid, dictionary.depths)) {
    if (heap.amplitude >= threshold * noise * confusion) {
      guess.emitters.push_back(emitter_of(dictionary, heap));
    }
  }
  return guess;
}

}  // namespace

InitialGuess propose(const Task& task, const Scene& scene, const Similarity& similarity,
                     bool with_stars, const Checkpoint& checkpoint) {
  const int bands = scene.problem().bands();
  InitialGuess all;
  for (int p = 0; p < scene.planes(); ++p) {
    const View& view = task.views[p];
    const InitialGuess own = propose_on(view, task, scene.background(p), with_stars, checkpoint);
    const auto in_scene = [&](const Emitter& seen) {
      Emitter emitter = view.projection.inverse()(seen);
      Fluxes fluxes{};
      std::fill_n(fluxes.begin(), bands, seen.flux / view.projection.share);
      emitter.set_fluxes(fluxes);
      return emitter;
    };
    all.confusion = std::max(all.confusion, own.confusion);
    std::ranges::transform(own.voxels, std::back_inserter(all.voxels), in_scene);
    const auto earlier = std::ssize(all.emitters);
    for (const Emitter& seen : own.emitters) {
      const Emitter emitter = in_scene(seen);
      if (std::none_of(
              all.emitters.begin(), all.emitters.begin() + earlier,
              [&](const Emitter& other) { return similarity.overlap(emitter, other) > alike; })) {
        all.emitters.push_back(emitter);
      }
    }
  }
  return all;
}

}  // namespace rotloc
