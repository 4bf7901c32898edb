// A frame's noise, measured where optics leave little signal: at the highest frequencies.
#pragma once

#include <vector>

#include "detector/readout.hpp"

namespace rotloc {

// The variance that a PSF's own fine detail adds, which grows with the square of the flux.
struct Leakage {
  float share = 0;  // Of the source's light times its peak.
  float wings = 0;  // Their typical light, over the peak.
  int reach = 0;
};

// The noise in a few pixels, or in many of about one level.
struct NoiseSample {
  double level = 0;
  double variance = 0;
  double leakage = 0;  // As much of the variance as may be the sources' own detail.
  double pixels = 0;
};

// Small blocks of the frame's sums over squares of `side` pixels, for which `leakage` must hold.
// They come from evenly spaced bands of rows that have about so many `pixels` in all.
std::vector<NoiseSample> sample_noise(const Readout& readout, int side, const Leakage& leakage,
                                      std::ptrdiff_t pixels);

// The standard deviation of the noise, unmoved by sources and outliers. Never zero.
double white_noise_level(const Readout& readout);

}  // namespace rotloc
