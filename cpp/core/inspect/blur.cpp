#include "inspect/blur.hpp"

#include "base/simd.hpp"

namespace rotloc {
namespace {

Lanes terms_at(Pixels light, int r, int c, float residual) {
  const float centre = light[r][c];
  return Lanes{
      (light[r][c - 1] + light[r][c + 1]) / 2 - centre,
      (light[r - 1][c] + light[r + 1][c]) / 2 - centre,
      (light[r + 1][c + 1] + light[r - 1][c - 1] - light[r + 1][c - 1] - light[r - 1][c + 1]) / 4,
      centre,
      1,
      residual};
}

}  // namespace

ROTLOC_KERNEL BlurProducts blur_products(Pixels light, Pixels residual, Pixels weight) noexcept {
  BlurProducts products{};
  for (int r = 1; r < light.rows - 1; ++r) {
    std::array<Lanes, blur_terms> row{};
    for (int c = 1; c < light.cols - 1; ++c) {
      const Lanes terms = terms_at(light, r, c, residual[r][c]);
      const Lanes weighted = weight[r][c] * terms;
      for (int i = 0; i < blur_terms; ++i) {
        row[i] += terms[i] * weighted;
      }
    }
    for (int i = 0; i < blur_terms; ++i) {
      for (int j = 0; j < blur_terms; ++j) {
        products[i][j] += row[i][j];
      }
    }
  }
  return products;
}

ROTLOC_KERNEL void subtract_blur(Pixels light, const std::array<float, blur_terms - 1>& amounts,
                                 View<float> residual) noexcept {
  const auto [xx, yy, xy, scale, offset] = amounts;
  for (int r = 1; r < light.rows - 1; ++r) {
    for (int c = 1; c < light.cols - 1; ++c) {
      residual[r][c] -= sum(terms_at(light, r, c, 0) * Lanes{xx, yy, xy, scale, offset});
    }
  }
}

}  // namespace rotloc
