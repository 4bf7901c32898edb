// The hot and dead pixels that stand out from a frame itself. Others show once sources are fitted.
#pragma once

#include <optional>

#include "detector/readout.hpp"

namespace rotloc {

// A pixel's variance is  variance + excess * mean.
struct Converted {
  RasterView<const float> photons;  // Zero where not observed.
  RasterView<const float> variance;
  std::optional<RasterView<const float>> still;  // Light that is known to be there.
  float excess = 0;
};

std::optional<Mask> find_hot_and_dead(const Converted& frame, const States& states,
                                      float sharpness);

}  // namespace rotloc
