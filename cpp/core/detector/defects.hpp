// Hot and dead pixels and cosmic-ray hits: features too sharp to have come through the optics.
#pragma once

#include "base/image.hpp"

namespace rotloc {

// Noise passes so many deviations once in a billion pixels.
inline constexpr float certain_deviations = 6;
// The PSF's rings are thin too, and reach this share of the lobe that they surround.
inline constexpr float ring_share = 0.06F;

// The ratio of a pixel to its neighbours that no image of the first `count` kernels reaches.
float sharpness(const Stack& kernels, int count);

struct DefectTest {
  const Image* excess;    // An image whose ordinary value is zero, as it is where not observed.
  const Image* variance;  // Of its noise.
  const Image* observed;
  float quantum = 0;  // The size of one photon's signal, since few photons have long tails.
  float ratio = 0;    // How many times its neighbours on both sides a pixel must be.
};

// Zeroes the points and thin tracks in a mask, and returns how many pixels those are.
int mask_defects(const DefectTest& test, Image& mask);

}  // namespace rotloc
