// Small image filters. They ignore the padding of their input, and leave zeros in their own.
#pragma once

#include "base/image.hpp"

namespace rotloc {

// The mean over 3 x 3 pixels, taking the image as zero beyond its edges.
Image smoothed(const Image& image);

// The median over 3 x 3 pixels, with mirrored edges.
Image median_filtered(const Image& image);

// For each square of pixels, the highest value in it and the eight squares round it.
Image nearby_peaks(const Image& image, int side);

// Sums over squares of pixels. Those at the far edges may be cut short.
Image binned(const Image& image, int side);

// Each value repeated over its square.
Image unbinned(const Image& image, int side, int rows, int cols);

// The mean under a Gaussian of this standard deviation, as far as that lies on the image.
Image gaussian_filtered(const Image& image, double width);

// The highest value within `radius` along both axes.
Image dilated(const Image& image, int radius);

}  // namespace rotloc
