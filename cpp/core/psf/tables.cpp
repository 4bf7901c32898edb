#include "psf/tables.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace rotloc {
namespace {

// Few sources have a size, so its tables are made for so many intervals of depth at a time.
constexpr int slab = 8;

// Seeing gives stars of 1.6 to 12 pixels at half their height, with wings that fall as the eighth
// power. The profile serves as the spline's coefficients, which blurs it by 1.4 pixels.
SplinePsf make_stars() {
  constexpr int widths = 7;
  constexpr int radius = 40;
  Stack table(widths + 2, 2 * radius + 1, 2 * radius + 1);
  for (int k = 0; k < table.slices(); ++k) {
    const double scale = 1.3 * std::pow(10.5, (k - 1.0) / (widths - 1));
    double sum = 0;
    for (int r = -radius; r <= radius; ++r) {
      for (int c = -radius; c <= radius; ++c) {
        const double value = std::pow(1 + (r * r + c * c) / (scale * scale), -4);
        sum += *table.at(k, r, c) = static_cast<float>(std::max(value - 1e-5, 0.0));
      }
    }
    std::for_each(table.at(k, -radius, -radius), table.at(k, radius, radius + 1),
                  [&](float& value) { value /= static_cast<float>(sum); });
  }
  return {std::move(table), true};
}

}  // namespace

PsfTables::PsfTables(SplinePsf psf)
    : psf_(std::move(psf)), sized_(psf_.profiles().size() / slab + 1) {
  // That of a Gaussian which is as sharp as the PSF, but no more than its extent allows.
  const Profile& middle = psf_.at(psf_.last_depth() / 2);
  const double variance =
      std::min(0.5 / std::pow(middle.lateral_turn, 2), std::pow(middle.radius(Reach::lobe), 2));
  for (int k = 0; k < size_count; ++k) {
    sizes_[k] = variance * (std::pow(widening, k) - 1);
  }
}

const SplinePsf& PsfTables::sized(int index, double z) const {
  const auto variance = static_cast<float>(sizes_[index]);
  const int k = psf_.interval_of(z) / slab;
  return index == 0 ? psf_ : sized_[k][index].get([&] {
    return psf_.blurred({variance, variance}, {k * slab, (k + 1) * slab});
  });
}

const SplinePsf& PsfTables::stars() {
  static const SplinePsf table = make_stars();
  return table;
}

}  // namespace rotloc
