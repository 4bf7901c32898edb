// Areas of one value that reach the frame's edge, as registration and stitching leave them.
#pragma once

#include <optional>

#include "detector/readout.hpp"

namespace rotloc {

std::optional<Mask> find_padding(const Counts& counts, const States& states);

}  // namespace rotloc
