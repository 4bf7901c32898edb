// A frame as the solvers see it: photons, a mask and the noise of each pixel.
#pragma once

#include <algorithm>

#include "base/likelihood.hpp"
#include "base/pixelwise.hpp"

namespace rotloc {

// A pixel's variance is  variance + excess * mean. Masks are 0 or 1.
struct Exposure {
  Grid grid;
  Image photons;  // Zero where not observed.
  Image observed;
  Image saturated;
  Image variance;
  float excess = 1;  // 0 for Gaussian noise, 1 for Poisson noise, and nearly 2 for an EMCCD.

  bool poisson() const { return excess > 0; }
  double pixels() const { return dot(observed, observed); }
  // Over the observed pixels.
  double mean_of(const Image& image) const {
    return dot(image, observed) / std::max(pixels(), 1.0);
  }

  // Each pixel's whole variance, if this is the expected frame. It is positive in the padding too.
  Image variance_at(const Image& mean) const {
    return pixelwise([e = excess](Lanes v, Lanes m) { return max(v + e * max(m, 0), 1e-30F); },
                     variance, mean);
  }
  Image residual(const Image& mean) const {
    return pixelwise([](Lanes p, Lanes m, Lanes seen) { return seen * (p - m); }, photons, mean,
                     observed);
  }
  // The mean squared residual over its variance.
  double chi_square(const Image& mean) const {
    const auto term = [e = excess](Lanes p, Lanes v, Lanes m, Lanes seen) {
      return seen > 0 ? (p - m) * (p - m) / max(v + e * max(m, 0), 1e-30F) : Lanes{};
    };
    return total(term, photons, variance, mean, observed) / std::max(pixels(), 1.0);
  }
  // The mean of `variance_at`, times the number of observed pixels.
  double total_variance(const Image& mean) const {
    return total([e = excess](Lanes v, Lanes m, Lanes seen) { return seen * (v + e * max(m, 0)); },
                 variance, mean, observed);
  }
  // A Poisson law has such noise once variances and weights are scaled by this.
  float scale() const { return poisson() ? 1 / excess : 1; }
  Observation observation() const {
    const auto scaled = [by = scale()](Lanes value) { return by * value; };
    return {grid, poisson() ? Noise::poisson : Noise::gaussian, photons,
            pixelwise(scaled, variance), pixelwise(scaled, observed)};
  }
};

}  // namespace rotloc
