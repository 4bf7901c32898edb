// Small image filters, each in one pass.
#pragma once

#include "base/view.hpp"

namespace rotloc {

// The mean over 3 x 3 pixels, taking the image as zero beyond its edges.
void smooth(Pixels image, View<float> means);

// Sums over squares of pixels. Those at the far edges may be cut short.
void bin(Pixels image, int side, View<float> sums);

}  // namespace rotloc
