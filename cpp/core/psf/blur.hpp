// Gaussian blur. It is diffusion, so its derivatives are nearly second differences.
#pragma once

#include <array>

#include "base/dense.hpp"
#include "base/image.hpp"

namespace rotloc {

// A covariance, in square pixels. A negative one sharpens.
struct Blur {
  float xx = 0;
  float yy = 0;
  float xy = 0;

  bool operator==(const Blur&) const = default;
};

// Sharpening by this variance already triples the finest detail, and a measured PSF's noise with
// it.
inline constexpr float sharpest_blur = -0.25F;

// Of some slices, with a border as wide as the light spreads.
Stack blurred(const Stack& stack, const Blur& blur, Slices slices);

// The derivatives of an image by a blur's xx, yy and xy; zero on its outermost pixels.
std::array<Image, 3> blur_derivatives(const Image& image);
// Their products with a weighted residual, and with each other under the weights.
SharedEquations blur_equations(const Image& image, const Image& residual, const Image& weight);

}  // namespace rotloc
