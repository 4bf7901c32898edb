#include "fit/spline_psf.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "fit/spline_sweep.hpp"

namespace rotloc {
namespace {

ROTLOC_KERNEL void add_source(const SplinePsf& psf, const Source& source, const Box& part,
                              const Grid& grid, Image& image) noexcept {
  const SplineSweep sweep(psf, source);
  const auto flux = static_cast<float>(source.flux);
  float* pixels = image.at();
  const std::ptrdiff_t stride = image.stride();
  grid.for_each_piece(part, source.row(), source.col(), [&](const Piece& piece) {
    sweep.operator()<false>(piece, [=](int r, int c, const Samples& samples) {
      float* at = pixels + r * stride + c;
      store(at, load(at) + flux * samples.value);
    });
  });
}

// One explicit step of diffusion.
ROTLOC_KERNEL void diffuse(const Stack& from, Blur blur, Stack& to) noexcept {
  const Box box = from.extent();
  const std::ptrdiff_t down = from.stride();
  for (int k = 0; k < from.slices(); ++k) {
    for (int r = box.top; r < box.bottom; ++r) {
      const float* in = from.at(k, r, 0);
      float* out = to.at(k, r, 0);
#pragma omp simd
      for (int c = box.left; c < box.right; ++c) {
        const float twist =
            in[c + down + 1] + in[c - down - 1] - in[c + down - 1] - in[c - down + 1];
        out[c] = in[c] + blur.xx / 2 * (in[c - 1] - 2 * in[c] + in[c + 1]) +
                 blur.yy / 2 * (in[c - down] - 2 * in[c] + in[c + down]) + blur.xy / 4 * twist;
      }
    }
  }
}

}  // namespace

SplinePsf::SplinePsf(Stack coefficients, int first_slices)
    : coefficients_(std::move(coefficients)),
      extent_(coefficients_.extent()),
      first_slices_(first_slices > 0 ? first_slices : coefficients_.slices()) {
  const int rest = coefficients_.slices() - first_slices_;
  if (first_slices_ < 4 || (rest != 0 && rest < 4)) {
    throw std::invalid_argument("a spline table needs at least four slices");
  }
  extent_ = {extent_.top - 1, extent_.left - 1, extent_.bottom + 2, extent_.right + 2};
}

SplinePsf SplinePsf::blurred(const Blur& blur) const {
  constexpr float largest_step = 0.25F;  // Beyond it, a step would invert the finest detail.
  const float steps = std::max(std::ceil(std::max(blur.xx, blur.yy) / largest_step), 1.0F);
  const Blur step{blur.xx / steps, blur.yy / steps, blur.xy / steps};
  Stack result = coefficients_;
  diffuse(coefficients_, step, result);
  for (int done = 1; done < static_cast<int>(steps); ++done) {
    diffuse(Stack(result), step, result);
  }
  return SplinePsf(std::move(result), first_slices_);
}

void SplinePsf::add(const Source& source, const Box& part, const Grid& grid,
                    Image& image) const noexcept {
  if (const Box lit = part & extent_; !lit.empty()) {
    add_source(*this, source, lit, grid, image);
  }
}

}  // namespace rotloc
