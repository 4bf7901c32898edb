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
    return mean_of(
        pixelwise([](Lanes r, Lanes v) { return r * r / v; }, residual(mean), variance_at(mean)));
  }
  // With more variance than its own.
  Observation observation(const Image& extra) const {
    const float share = poisson() ? 1 / excess : 1;
    return {grid, poisson() ? Noise::poisson : Noise::gaussian, photons,
            pixelwise([=](Lanes v, Lanes more) { return share * (v + more); }, variance, extra),
            pixelwise([=](Lanes seen) { return share * seen; }, observed)};
  }
};

}  // namespace rotloc
