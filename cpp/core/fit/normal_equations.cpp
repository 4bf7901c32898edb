#include "fit/normal_equations.hpp"

#include <algorithm>

#include "base/simd.hpp"

namespace rotloc {
namespace {

// line[c] = the sum over the rows of factor(r) image(r, c)
template <class Factor>
void collapse_rows(const Image& image, AxisBasis::Range rows, const Factor& factor, float* line) {
  std::fill_n(line, image.stride(), 0.0F);
  for (int r = rows.begin; r < rows.end; ++r) {
    const float scale = factor(r);
    for (int c = 0; c < image.cols(); c += lane_count) {
      store(line + c, load(line + c) + scale * load(image.at(r, c)));
    }
  }
}

// The sum of term(c) over the groups of lanes that meet the range.
template <class Term>
float sum_across(AxisBasis::Range cols, const Term& term) {
  Lanes total{};
  for (int c = lanes_floor(cols.begin); c < cols.end; c += lane_count) {
    total += term(c);
  }
  return sum(total);
}

// The surface's own rows of the system, which start at `base`.
ROTLOC_KERNEL void add_surface_block(const Surface& surface, const Slopes& slopes, int base,
                                     float* line, EnvelopeMatrix& matrix,
                                     double* descent) noexcept {
  const AxisBasis& down = surface.down;
  const AxisBasis& across = surface.across;
  const int count = across.size();
  const auto cols_of = [&](int i) { return across.support(i, 0, slopes.weight.cols()); };
  for (int j = 0; j < down.size(); ++j) {
    const auto rows = down.support(j, 0, slopes.weight.rows());
    collapse_rows(slopes.residual, rows, [&](int r) { return down[j][r]; }, line);
    for (int i = 0; i < count; ++i) {
      descent[base + j * count + i] =
          sum_across(cols_of(i), [&](int c) { return load(line + c) * load(across[i] + c); });
    }
    for (int l = 0; l <= j; ++l) {
      const auto shared = down.support(l, rows.begin, rows.end);
      collapse_rows(slopes.weight, shared, [&](int r) { return down[j][r] * down[l][r]; }, line);
      for (int i = 0; i < count && shared.begin < shared.end; ++i) {
        for (int k = 0; k < (l < j ? count : i + 1); ++k) {
          matrix.row(base + j * count + i)[base + l * count + k] = sum_across(
              across.support(k, cols_of(i).begin, cols_of(i).end),
              [&](int c) { return load(line + c) * load(across[i] + c) * load(across[k] + c); });
        }
      }
    }
  }
}

// Where the surface's rows meet one patch's columns.
ROTLOC_KERNEL void add_cross_block(const Surface& surface, const Jacobian& jacobian,
                                   const Patch& patch, int base, EnvelopeMatrix& matrix) noexcept {
  const int count = surface.across.size();
  for (int j = 0; j < surface.down.size(); ++j) {
    const auto [top, bottom] = surface.down.support(j, patch.box.top, patch.box.bottom);
    for (int c = patch.box.left; c < patch.box.right && top < bottom; c += lane_count) {
      std::array<Lanes, source_size> line{};
      for (int r = top; r < bottom; ++r) {
        const Lanes scale = surface.down[j][r] * load(jacobian.root_weight().at(r, c));
#pragma GCC unroll 4
        for (std::ptrdiff_t p = 0; p < source_size; ++p) {
          line[p] += scale * load(jacobian.values() + patch.at(r, c) + p * lane_count);
        }
      }
      for (int i = 0; i < count; ++i) {
        const auto [left, right] = surface.across.support(i, c, c + lane_count);
        double* row = matrix.row(base + j * count + i);
        for (int p = 0; p < source_size && left < right; ++p) {
          row[source_size * patch.source + p] += sum(line[p] * load(surface.across[i] + c));
        }
      }
    }
  }
}

}  // namespace

void NormalEquations::assemble(const SplinePsf& psf, Footprint footprint,
                               std::span<const Source> sources, const Surface& surface,
                               const Grid& grid, const Slopes& slopes) {
  const int base = source_size * static_cast<int>(sources.size());
  descent_.assign(base + surface.size(), 0.0);
  jacobian_.evaluate(psf, footprint, sources, grid, slopes, descent_);

  first_.assign(descent_.size(), 0);
  for (int i = 0; i < base; ++i) {
    first_[i] = i - i % source_size;
  }
  const auto patches = jacobian_.patches();
  for (const Patch& a : patches) {
    const auto earliest =
        std::ranges::find_if(patches, [&](const Patch& b) { return !(a.box & b.box).empty(); });
    for (int i = source_size * a.source; i < source_size * (a.source + 1); ++i) {
      first_[i] = std::min(first_[i], source_size * earliest->source);
    }
  }
  matrix_.reset(first_);

  add_source_blocks();
  line_.resize(lanes_ceil(grid.cols));
  add_surface_block(surface, slopes, base, line_.data(), matrix_, descent_.data());
  for (const Patch& patch : patches) {
    add_cross_block(surface, jacobian_, patch, base, matrix_);
  }
}

void NormalEquations::add_source_blocks() {
  for (const Patch& a : jacobian_.patches()) {
    for (const Patch& b : jacobian_.patches()) {
      if (b.source > a.source || (a.box & b.box).empty()) {
        continue;
      }
      const auto block = jacobian_.product(a, b);
      for (int i = 0; i < source_size; ++i) {
        double* row = matrix_.row(source_size * a.source + i);
        for (int j = 0; j < (b.source < a.source ? source_size : i + 1); ++j) {
          row[source_size * b.source + j] += block[i][j];
        }
      }
    }
  }
}

}  // namespace rotloc
