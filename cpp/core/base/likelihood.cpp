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
Totals accumulate(const Observation& observation, const Image& mean, const Box& box,
                  Slopes& slopes) {
  Totals totals;
  Lanes residuals{};
  Lanes weights{};
  for (int r = box.top; r < box.bottom; ++r) {
    const float* counts = observation.observed.at(r);
    const float* values = observation.data.at(r);
    const float* variances = observation.variance.at(r);
    const float* means = mean.at(r);
    float* weight_out = slopes.weight.at(r);
    float* residual_out = slopes.residual.at(r);
    Lanes misfits{};
    for (int c = box.left, right = box.right; c < right; c += lane_count) {
      const Lanes observed = load(counts + c);
      const Lanes data = load(values + c);
      const Lanes expected =
          in_registers([](auto seen, auto a, auto b) { return seen > 0 ? a : b; }, observed,
                       load(means + c), data);
      const Terms terms = Term::at(data, load(variances + c), expected);
      const Lanes weight = observed * terms.weight;
      const Lanes residual = weight * (data - expected);
      store(weight_out + c, weight);
      store(residual_out + c, residual);
      misfits += observed * terms.value;
      weights += weight;
      residuals += residual;
    }
    totals.misfit += sum(misfits);
  }
  totals.residual = sum(residuals);
  totals.weight = sum(weights);
  return totals;
}

}  // namespace

ROTLOC_KERNEL Totals score(const Observation& observation, const Image& mean, const Box& box,
                           Slopes& slopes) {
  return observation.noise == Noise::poisson
             ? accumulate<KullbackLeibler>(observation, mean, box, slopes)
             : accumulate<LeastSquares>(observation, mean, box, slopes);
}

}  // namespace rotloc
