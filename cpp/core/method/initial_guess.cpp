#include "method/initial_guess.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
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
// The planes that are asked about one scene. What the second misses too, the search finds sooner
// than a third would.
constexpr int opinions = 2;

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

// What a plane shows above its background.
struct Signal {
  int plane = 0;
  Image background;
  Image light;
  float noise = 1;
  double strength = 0;  // The r.m.s. of the smoothed light, over the noise.
};

Signal signal_on(int plane, const Exposure& exposure, const Scene& scene) {
  Signal signal{plane, scene.background(plane), {}};
  signal.light = exposure.residual(signal.background);
  const double variance = exposure.mean_of(exposure.variance) +
                          exposure.excess * std::max(exposure.mean_of(exposure.photons), 0.0);
  signal.noise = static_cast<float>(variance > 0 ? std::sqrt(variance) : 1);
  const Image lobes = smoothed(signal.light);
  signal.strength = std::sqrt(exposure.mean_of(lobes * lobes)) / signal.noise;
  return signal;
}

// Whether some multiple of an image accounts for most of what varies in a signal, beyond its noise.
bool accounts_for(const Image& image, const Signal& signal, const Exposure& exposure) {
  const auto covariance = [&](const Image& a, const Image& b) {
    return exposure.mean_of(a * b) - exposure.mean_of(a) * exposure.mean_of(b);
  };
  const double shared = std::max(covariance(image, signal.light), 0.0);
  const double variance = covariance(signal.light, signal.light) - signal.noise * signal.noise;
  return 2 * shared * shared > covariance(image, image) * variance;
}

// In the view's own pixels and photons.
InitialGuess propose_on(const View& view, const Task& task, const Signal& signal, bool with_stars,
                        const Checkpoint& checkpoint) {
  const Plan& plan = *view.plan;
  const Exposure& exposure = view.exposure;
  const float noise = signal.noise;
  const auto confusion = static_cast<float>(std::max(lattice_error * signal.strength, 1.0));
  // A frame with no peak that could pay for a source is left to the search alone.
  const double price =
      plan.psf().threshold(task.false_alarm_rate * task.share, exposure.pixels(), HUGE_VAL);
  const LatticeOptions options{.reweightings = 2,
                               .max_iterations = static_cast<int>(3 * std::min(confusion, 3.0F)),
                               .threads = task.threads,
                               .onset = static_cast<float>(std::sqrt(2 * price)) / threshold - 1};
  const auto& lattices = plan.lattices(with_stars);
  const LatticeSolution lattice = solve_lattice(
      lattices.coarse, lattices.coarse_cores, exposure.observation(), signal.background,
      NonConvex{threshold * knee * confusion * confusion, knee * noise * confusion}, options,
      checkpoint);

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
  std::vector<Signal> signals;
  signals.reserve(scene.planes());
  for (int p = 0; p < scene.planes(); ++p) {
    signals.push_back(signal_on(p, task.views[p].exposure, scene));
  }
  std::ranges::stable_sort(signals, std::ranges::greater(), &Signal::strength);

  InitialGuess all;
  for (int asked = 0; const Signal& signal : signals) {
    const View& view = task.views[signal.plane];
    if (asked++ >= opinions &&
        accounts_for(scene.light_of(signal.plane, all.emitters), signal, view.exposure)) {
      continue;
    }
    const InitialGuess own = propose_on(view, task, signal, with_stars, checkpoint);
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
