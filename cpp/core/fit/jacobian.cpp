#include "fit/jacobian.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "psf/spline_sweep.hpp"

namespace rotloc {
namespace {

Box core_of(const Piece& piece, int radius) {
  const Box core = Box::around(piece.row, piece.col, radius) & piece.box;
  return core.empty() ? Box{}
                      : Box{core.top, lanes_floor(core.left), core.bottom, lanes_ceil(core.right)};
}

ROTLOC_KERNEL void differentiate(const Placement& placement, Patch patch, const Slopes& slopes,
                                 float* values, double* descent) noexcept {
  const Source source = placement.source;
  const SplineSweep sweep(*placement.table, placement.blend, source);
  const auto flux = static_cast<float>(source.flux);
  const float* residuals = slopes.residual.at();
  const float* weights = slopes.weight.at();
  const std::ptrdiff_t stride = slopes.residual.stride();
  Samples total{};
  sweep.operator()<true>(patch.piece, [&](int r, int c, const Samples& samples) {
    const Lanes pull = load(residuals + r * stride + c);
    total.by_x += pull * samples.by_x;
    total.by_y += pull * samples.by_y;
    total.by_z += pull * samples.by_z;
    total.value += pull * samples.value;
    if (c >= patch.box.left && c < patch.box.right && r >= patch.box.top && r < patch.box.bottom) {
      const Lanes root = sqrt(load(weights + r * stride + c));
      float* out = values + patch.at(r, c);
      for (const Lanes derivative :
           {flux * samples.by_x, flux * samples.by_y, flux * samples.by_z, samples.value}) {
        store(out, root * derivative);
        out += lane_count;
      }
    }
  });
  descent[0] += source.flux * sum(total.by_x);
  descent[1] += source.flux * sum(total.by_y);
  descent[2] += source.flux * sum(total.by_z);
  descent[3] += sum(total.value);
}

// Two rows at a time, so that the eight sums stay in registers.
ROTLOC_KERNEL void multiply(const float* values, const Patch& a, const Patch& b,
                            Block& out) noexcept {
  const Box shared = a.box & b.box;
  const std::ptrdiff_t length = std::ptrdiff_t{source_size} * shared.cols();
  constexpr std::ptrdiff_t lanes = lane_count;
  for (int i = 0; i < source_size; i += 2) {
    std::array<Lanes, source_size> upper{};
    std::array<Lanes, source_size> lower{};
    for (int r = shared.top; r < shared.bottom; ++r) {
      const float* left = values + a.at(r, shared.left) + i * lanes;
      const float* right = values + b.at(r, shared.left);
      for (std::ptrdiff_t k = 0; k < length; k += source_size * lanes) {
#pragma GCC unroll 4
        for (std::ptrdiff_t j = 0; j < source_size; ++j) {
          upper[j] += load(left + k) * load(right + k + j * lanes);
          lower[j] += load(left + k + lanes) * load(right + k + j * lanes);
        }
      }
    }
#pragma GCC unroll 4
    for (int j = 0; j < source_size; ++j) {
      out.add(i, j, sum(upper[j]));
      out.add(i + 1, j, sum(lower[j]));
    }
  }
}

}  // namespace

void Jacobian::evaluate(const Placements& placements, int plane, const Grid& grid,
                        Footprint footprint, const Slopes& slopes, bool with_patches,
                        std::span<double> descent) {
  patches_.clear();
  std::ptrdiff_t used = 0;
  for (int i = 0; i < std::ssize(placements.all()); ++i) {
    if (placements[i].plane != plane) {
      continue;
    }
    const Source& source = placements[i].source;
    const int radius = placements[i].profile().radius(footprint.reach);
    const Box& lit = placements[i].table->at(source.z).extent;
    const Box extent = footprint.wings ? lit : lit & Box::around(0, 0, radius);
    grid.for_each_piece(extent, source.row(), source.col(), [&](const Piece& piece) {
      patches_.push_back({i, piece, with_patches ? core_of(piece, radius) : Box{}, used});
      used += patches_.back().box.rows() * patches_.back().stride();
    });
  }
  values_.resize(used);

  for (const int i : placements.by_depth()) {
    for (const Patch& patch : std::ranges::equal_range(patches_, i, {}, &Patch::placement)) {
      differentiate(placements[i], patch, slopes, values_.data(),
                    &descent[std::size_t{source_size} * i]);
    }
  }
  std::erase_if(patches_, [](const Patch& patch) { return patch.box.empty(); });
}

void Jacobian::add_product(const Patch& a, const Patch& b, Block& block) const {
  multiply(values_.data(), a, b, block);
}

}  // namespace rotloc
