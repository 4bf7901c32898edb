#include "fit/spline_psf.hpp"

#include <stdexcept>
#include <utility>

#include "fit/spline_sweep.hpp"

namespace rotloc {
namespace {

ROTLOC_KERNEL void add_source(const SplinePsf& psf, const Source& source, const Grid& grid,
                              Image& image) noexcept {
  const SplineSweep sweep(psf, source);
  const auto flux = static_cast<float>(source.flux);
  float* pixels = image.at();
  const std::ptrdiff_t stride = image.stride();
  grid.for_each_piece(psf.extent(), source.row(), source.col(), [&](const Piece& piece) {
    sweep.operator()<false>(piece, [=](int r, int c, const Samples& samples) {
      float* at = pixels + r * stride + c;
      store(at, load(at) + flux * samples.value);
    });
  });
}

}  // namespace

SplinePsf::SplinePsf(Stack coefficients)
    : coefficients_(std::move(coefficients)), extent_(coefficients_.extent()) {
  if (coefficients_.slices() < 4) {
    throw std::invalid_argument("a spline table needs at least four slices");
  }
  extent_ = {extent_.top - 1, extent_.left - 1, extent_.bottom + 2, extent_.right + 2};
}

void SplinePsf::add(const Source& source, const Grid& grid, Image& image) const noexcept {
  add_source(*this, source, grid, image);
}

}  // namespace rotloc
