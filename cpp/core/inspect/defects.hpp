// Hot pixels and cosmic-ray hits: features too sharp to have come through the optics.
#pragma once

#include "base/view.hpp"

namespace rotloc {

struct DefectTest {
  Pixels excess;    // An image whose ordinary value is zero, as it is where not observed.
  Pixels variance;  // Of its noise.
  View<const bool> observed;
  float quantum = 0;  // The size of one photon's signal, since few photons have long tails.
  float ratio = 0;    // How many times its neighbours on both sides a pixel must be.
};

// Marks points and thin tracks, and returns whether there are any.
bool find_defects(const DefectTest& test, View<bool> defects);

}  // namespace rotloc
