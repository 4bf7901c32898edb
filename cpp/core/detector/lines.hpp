// Stretches of columns and rows that are brighter or darker than those on both sides.
#pragma once

#include <optional>

#include "base/image.hpp"
#include "detector/raster.hpp"

namespace rotloc {

// `sharpness` is the PSF's, and `quantum` is the step between the image's values.
std::optional<Mask> find_lines(const Image& image, float sharpness, float quantum);

}  // namespace rotloc
