// What each thing that the model takes on must gain in log-likelihood.
#pragma once

#include <cmath>

#include "psf/spline_psf.hpp"

namespace rotloc {

// How rarely noise alone may bring something into a frame's model, other than a source.
inline constexpr double rare = 0.005;

// Half of chi-square stays below this, but rarely (Laurent and Massart, Annals of Statistics,
// 2000).
inline double price_of_unknowns(int count) {
  const double surprise = -std::log(rare);
  return count / 2.0 + std::sqrt(count * surprise) + surprise;
}

// On an empty frame, the root of twice a trial source's gain is a smooth Gaussian field over x, y
// and z. The expected number of its peaks above u is the expected Euler characteristic of the set
// above u (Adler and Taylor, Random Fields and Geometry). That depends on the volume that is
// searched, and on the area of its two faces in depth, both measured in the Fisher metric.
class DetectionThreshold {
 public:
  explicit DetectionThreshold(const SplinePsf& psf);

  // The price at which noise makes so many sources on so many pixels. `photons` is a pixel's
  // variance under Poisson noise, and infinite under Gaussian.
  double operator()(double false_alarms, double pixels, double photons, int bands = 1) const;

 private:
  double volume_ = 0;  // For each pixel.
  double area_ = 0;
  double skew_ = 0;
};

}  // namespace rotloc
