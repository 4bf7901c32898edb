#include "base/likelihood.hpp"

#include <concepts>

#include "base/simd.hpp"

namespace rotloc {
namespace {

struct Terms {
  Lanes value;
  Lanes weight;
};

template <class T>
concept DataTerm = requires(Lanes lanes) {
  { T::at(lanes, lanes, lanes) } -> std::same_as<Terms>;
};

struct KullbackLeibler {
  static Terms at(Lanes data, Lanes variance, Lanes mean) {
    constexpr float least_mean = 1e-4F;
    const Lanes g = data + variance;
    const Lanes m = max(mean + variance, broadcast(least_mean));
    // m - g - g ln(m / g), written around the ratio so that it is exact near m = g. Read noise can
    // leave g negative; taking |g| as the reference then only changes the constant.
    const Lanes reference = max(max(g, -g), broadcast(1e-8F));
    const Lanes ratio = m / reference;
    return {reference * (ratio - 1.0F) - g * log(ratio), 1.0F / m};
  }
};

struct LeastSquares {
  static Terms at(Lanes data, Lanes variance, Lanes mean) {
    const Lanes weight = 1.0F / max(variance, broadcast(1e-20F));
    return {0.5F * (data - mean) * (data - mean) * weight, weight};
  }
};

template <DataTerm Term>
double accumulate(const Observation& observation, const Image& mean, Slopes& slopes) {
  double total = 0;
  for (int r = 0; r < mean.rows(); ++r) {
    Lanes row_total{};
    for (int c = 0; c < mean.cols(); c += lane_count) {
      const Lanes observed = load(observation.observed.at(r, c));
      const Lanes data = load(observation.data.at(r, c));
      const Lanes expected = observed > 0 ? load(mean.at(r, c)) : data;
      const Terms terms = Term::at(data, load(observation.variance.at(r, c)), expected);
      row_total += observed * terms.value;
      store(slopes.weight.at(r, c), observed * terms.weight);
      store(slopes.residual.at(r, c), observed * terms.weight * (data - expected));
    }
    total += sum(row_total);
  }
  return total;
}

}  // namespace

ROTLOC_KERNEL double misfit(const Observation& observation, const Image& mean,
                            Slopes& slopes) noexcept {
  return observation.noise == Noise::poisson
             ? accumulate<KullbackLeibler>(observation, mean, slopes)
             : accumulate<LeastSquares>(observation, mean, slopes);
}

}  // namespace rotloc
