// The data term: how far an expected image is from the observed one.
#pragma once

#include <cstdint>

#include "base/grid.hpp"
#include "base/image.hpp"

namespace rotloc {

enum class Noise : std::uint8_t {
  // The Kullback-Leibler divergence of data + variance from mean + variance. The shift gives a
  // Poisson law the variance of shot noise and read noise together.
  poisson,
  // Half the squared difference over the variance.
  gaussian,
};

// A frame and what is known of its noise.
struct Observation {
  Grid grid;
  Noise noise = Noise::poisson;
  Image data;
  Image variance;  // The part that does not depend on the signal.
  Image observed;  // What each pixel counts for: 0 if masked, and less than 1 under excess noise.
};

// The data term's derivatives with respect to each pixel of the mean.
struct Slopes {
  Image residual;  // Minus the first derivative.
  Image weight;    // The expected second derivative: one over the pixel's variance.
};

// The data term of some pixels, and the sums of their slopes.
struct Totals {
  double misfit = 0;
  double residual = 0;
  double weight = 0;
};

// Scores a box of whole lanes, and writes its slopes, which must have the frame's shape.
Totals score(const Observation& observation, const Image& mean, const Box& box, Slopes& slopes);

inline double misfit(const Observation& observation, const Image& mean, Slopes& slopes) {
  return score(observation, mean, observation.grid.box(), slopes).misfit;
}

}  // namespace rotloc
