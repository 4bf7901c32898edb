#include "fit/jacobian.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "psf/spline_sweep.hpp"

namespace rotloc {
namespace {

Box core_of(const Piece& piece, const Box& square) {
  const Box core = square.shifted(piece.row, piece.col) & piece.box;
  return core.empty() ? Box{}
                      : Box{core.top, lanes_floor(core.left), core.bottom, lanes_ceil(core.right)};
}

using Derivatives = std::array<Lanes, block_size>;

// By the first block of the emitter's unknowns.
template <bool direct>
Derivatives by_position(const Samples& samples, Lanes flux, const ChainRule& rule) {
  if constexpr (direct) {
    return {flux * samples.by_x, flux * samples.by_y, flux * samples.by_z, samples.value};
  }
  return {flux * rule.x[0] * samples.by_x + flux * rule.y[0] * samples.by_y,
          flux * rule.x[1] * samples.by_x + flux * rule.y[1] * samples.by_y,
          flux * rule.z * samples.by_z, rule.flux * samples.value};
}

// By the second.
Derivatives by_extent(const Samples& samples, const Derivatives& first, const ChainRule& rule) {
  return {rule.flux_by_size * samples.value, rule.time * first[0], rule.time * first[1],
          rule.time * first[2]};
}

// A placement that is alone has its patch to itself. Any other adds to its emitter's.
template <bool alone, bool direct>
ROTLOC_KERNEL void differentiate(const Placement& placement, Piece piece, Box core, Patch patch,
                                 const Slopes& slopes, float* values, double* descent) {
  const SplineSweep sweep(*placement.table, placement.blend, placement.source);
  const Lanes flux = broadcast(static_cast<float>(placement.source.flux));
  const ChainRule rule = placement.rule;
  const float* residuals = slopes.residual.at();
  const float* weights = slopes.weight.at();
  const std::ptrdiff_t stride = slopes.residual.stride();
  Samples total{};
  sweep.operator()<true>(piece, [&](int r, int c, const Samples& samples) {
    const Lanes pull = load(residuals + r * stride + c);
    total.by_x += pull * samples.by_x;
    total.by_y += pull * samples.by_y;
    total.by_z += pull * samples.by_z;
    total.value += pull * samples.value;
    if (core.holds(r, c)) {
      const Lanes root = sqrt(load(weights + r * stride + c));
      const auto put = [&](float* out, const Derivatives& derivatives) {
        for (const Lanes derivative : derivatives) {
          store(out, alone ? root * derivative : load(out) + root * derivative);
          out += lane_count;
        }
      };
      const Derivatives first = by_position<direct>(samples, flux, rule);
      put(values + patch.at(r, c), first);
      if constexpr (!alone) {
        put(values + patch.at(r, c) + patch.size(), by_extent(samples, first, rule));
      }
    }
  });
  const Derivatives first = by_position<direct>(total, flux, rule);
  for (int k = 0; k < block_size; ++k) {
    descent[patch.unknown(k)] += sum(first[k]);
    if constexpr (!alone) {
      descent[block_size * (patch.block + 1) + k] += sum(by_extent(total, first, rule)[k]);
    }
  }
}

// Of each one's lanes. Taken together, they need a third of the instructions.
Column sums_of(const Derivatives& v) {
  const auto fold = [](Lanes a, Lanes b) {
    return __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14) +
           __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
  };
  const Lanes halves = fold(fold(v[0], v[1]), fold(v[2], v[3]));
  return __builtin_convertvector(__builtin_shufflevector(halves, halves, 0, 1, 2, 3) +
                                     __builtin_shufflevector(halves, halves, 4, 5, 6, 7),
                                 Column);
}

// Two columns at a time, so that the eight sums stay in registers.
ROTLOC_KERNEL void multiply(const float* values, const Patch& a, const Patch& b, Block& out) {
  const Box shared = a.box & b.box;
  const std::ptrdiff_t length = std::ptrdiff_t{block_size} * shared.cols();
  constexpr std::ptrdiff_t lanes = lane_count;
  for (int j = 0; j < block_size; j += 2) {
    Derivatives first{};
    Derivatives second{};
    std::ptrdiff_t left = a.at(shared.top, shared.left);
    std::ptrdiff_t right = b.at(shared.top, shared.left) + j * lanes;
    for (int r = 0; r < shared.rows(); ++r, left += a.stride(), right += b.stride()) {
      for (std::ptrdiff_t k = 0; k < length; k += block_size * lanes) {
#pragma GCC unroll 4
        for (std::ptrdiff_t i = 0; i < block_size; ++i) {
          const Lanes own = load(values + left + k + i * lanes);
          first[i] += own * load(values + right + k);
          second[i] += own * load(values + right + k + lanes);
        }
      }
    }
    out.columns[j] += sums_of(first);
    out.columns[j + 1] += sums_of(second);
  }
}

}  // namespace

void Jacobian::evaluate(const Placements& placements, int plane, const Grid& grid,
                        Footprint footprint, const Slopes& slopes, bool with_patches,
                        std::span<double> descent) {
  parts_.clear();
  patches_.clear();
  for (int i = 0; i < std::ssize(placements.all()); ++i) {
    if (placements[i].plane == plane) {
      add_parts(placements, i, grid, footprint, with_patches);
    }
  }
  make_room(placements);
  for (const int i : placements.by_depth()) {
    const Placement& placement = placements[i];
    for (const Part& part : std::ranges::equal_range(parts_, i, {}, &Part::placement)) {
      const auto run = [&]<bool alone, bool direct> {
        differentiate<alone, direct>(placement, part.piece, part.core, patches_[part.patch], slopes,
                                     values_.data(), descent.data());
      };
      if (placement.is_direct()) {
        run.operator()<true, true>();
      } else {
        placement.is_alone() ? run.operator()<true, false>() : run.operator()<false, false>();
      }
    }
  }
  std::erase_if(patches_, [](const Patch& patch) { return patch.box.empty(); });
}

void Jacobian::add_parts(const Placements& placements, int index, const Grid& grid,
                         Footprint footprint, bool with_patches) {
  const Placement& placement = placements[index];
  const Box square = placement.square(footprint.reach);
  const Box extent = footprint.wings ? placement.extent() : placement.extent() & square;
  grid.for_each_piece(extent, placement.source.row(), placement.source.col(),
                      [&](const Piece& piece) {
                        const Box core = with_patches ? core_of(piece, square) : Box{};
                        const int first = patches_for(placement, piece, placements);
                        for (int k = first; k < first + placement.blocks && !core.empty(); ++k) {
                          patches_[k].box = patches_[k].box.empty() ? core : patches_[k].box | core;
                        }
                        parts_.push_back({index, piece, core, first});
                      });
}

// For the patches' values. Those that are sums start at zero.
void Jacobian::make_room(const Placements& placements) {
  std::ptrdiff_t used = 0;
  for (Patch& patch : patches_) {
    patch.offset = std::exchange(used, used + patch.size());
  }
  values_.resize(used);
  for (int cleared = 0; const Part& part : parts_) {
    const Placement& placement = placements[part.placement];
    if (!placement.is_alone() && part.patch >= cleared) {
      const Patch& patch = patches_[part.patch];
      std::fill_n(values_.data() + patch.offset, placement.blocks * patch.size(), 0.0F);
      cleared = part.patch + 1;
    }
  }
}

// The first of its emitter's patches, which are new unless an earlier piece has wrapped alike round
// the frame's edges.
int Jacobian::patches_for(const Placement& placement, const Piece& piece,
                          const Placements& placements) {
  const auto wrapping = [](const Placement& whole, const Piece& part) {
    return std::pair(part.row - whole.source.row(), part.col - whole.source.col());
  };
  for (auto part = parts_.rbegin();
       part != parts_.rend() && patches_[part->patch].block == placement.block; ++part) {
    if (wrapping(placements[part->placement], part->piece) == wrapping(placement, piece)) {
      return part->patch;
    }
  }
  patches_.push_back({placement.block, placement.flux_unknown, {}, 0});
  if (placement.blocks > 1) {
    patches_.push_back({placement.block + 1, block_size * (placement.block + 2) - 1, {}, 0});
  }
  return static_cast<int>(patches_.size()) - placement.blocks;
}

void Jacobian::add_product(const Patch& a, const Patch& b, Block& block) const {
  multiply(values_.data(), a, b, block);
}

}  // namespace rotloc
