// How the variance depends on the brightness.
#pragma once

#include <vector>

#include "detector/noise.hpp"

namespace rotloc {

// Groups of blocks, from the darkest up. None if they show no noise, or too little to tell.
std::vector<NoiseSample> group_by_level(const std::vector<NoiseSample>& blocks);

}  // namespace rotloc
