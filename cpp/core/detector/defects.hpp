// Hot and dead pixels and cosmic-ray hits: features too sharp to have come through the optics.
#pragma once

#include "base/image.hpp"

namespace rotloc {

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
