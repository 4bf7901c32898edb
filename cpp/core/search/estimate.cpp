#include "search/estimate.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

namespace rotloc {
namespace {

// A source whose image is known to a smaller angle than this has a single peak, as a streak has.
constexpr double certain = 0.045;
// These are in slices.
constexpr double stride = 0.5;
constexpr int max_strides = 4;
// A loss in log-likelihood that ends the walk. What lies beyond it is a rival, not a ripple.
constexpr double valley = 5;

struct Sample {
  Source source;
  double gain = 0;
};

// The fitted source, and others on either side of it in depth.
std::vector<Sample> walk(const Similarity& similarity, Scene& scene, int index) {
  const Emitter fitted = scene.members()[index].emitter;
  const double last = similarity.dictionary().depths - 1;
  const double home = similarity.place(fitted);
  std::vector<Sample> samples{{fitted}};
  double best = 0;
  for (const double step : {-stride, stride}) {
    for (int k = 1; k <= max_strides && home + k * step >= 0 && home + k * step < last; ++k) {
      const Member moved{similarity.slid(fitted, k * step)};
      const double gain =
          -scene.exchange({&index, 1}, {&moved, 1}, -std::numeric_limits<double>::infinity());
      samples.push_back({moved.emitter, gain});
      best = std::max(best, gain);
      if (gain < best - valley) {
        break;
      }
    }
  }
  for (Sample& sample : samples) {
    sample.gain -= best;
  }
  return samples;
}

}  // namespace

Estimate averaged_over_depth(const Similarity& similarity, Scene& scene, int index) {
  Estimate estimate{scene.members()[index].emitter, scene.fitter().covariance(index)};
  auto& [source, covariance] = estimate;
  const double variance = covariance(2, 2);
  if (source.is_moving() || !(std::sqrt(variance) * similarity.turns(source).depth > certain)) {
    return estimate;
  }

  Column sums{};  // Of x, y, z and z squared.
  double weights = 0;
  for (const auto& [at, gain] : walk(similarity, scene, index)) {
    sums += std::exp(gain) * Column{at.x, at.y, at.z, at.z * at.z};
    weights += std::exp(gain);
  }
  const Column mean = sums / weights;
  source.x = mean[0];
  source.y = mean[1];
  source.z = mean[2];

  // Where the ripples spread wider than one peak's error, all that varies with depth does too.
  const double excess = std::max(mean[3] - source.z * source.z - variance, 0.0);
  const Column slopes = covariance.columns[2] / variance;
  for (int j = 0; j < block_size; ++j) {
    covariance.columns[j] += excess * slopes[j] * slopes;
  }
  return estimate;
}

}  // namespace rotloc
