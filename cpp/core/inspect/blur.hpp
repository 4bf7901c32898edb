// What a frame's residual says about a small blur of its sources.
#pragma once

#include <array>

#include "base/view.hpp"

namespace rotloc {

// A small blur adds second derivatives of the light. The terms are those by the blur's xx, yy and
// xy covariance, the light itself, a constant, and last the residual that the others may explain.
inline constexpr int blur_terms = 6;
using BlurProducts = std::array<std::array<double, blur_terms>, blur_terms>;

// The weighted sum of each pair's products, over all but the outermost pixels.
BlurProducts blur_products(Pixels light, Pixels residual, Pixels weight) noexcept;

// The residual less so much of each of the other terms.
void subtract_blur(Pixels light, const std::array<float, blur_terms - 1>& amounts,
                   View<float> residual) noexcept;

}  // namespace rotloc
