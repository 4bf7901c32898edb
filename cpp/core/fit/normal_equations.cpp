#include "fit/normal_equations.hpp"

#include <algorithm>
#include <numeric>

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

ROTLOC_KERNEL void surface_descent(const Surface& surface, const Image& residual, float* line,
                                   double* descent) noexcept {
  const AxisBasis& down = surface.down;
  const AxisBasis& across = surface.across;
  for (int j = 0; j < down.size(); ++j) {
    collapse_rows(
        residual, down.support(j, 0, residual.rows()), [&](int r) { return down[j][r]; }, line);
    for (int i = 0; i < across.size(); ++i) {
      *descent++ = sum_across(across.support(i, 0, residual.cols()),
                              [&](int c) { return load(line + c) * load(across[i] + c); });
    }
  }
}

// The surface's own rows of the matrix, which start at `base`.
ROTLOC_KERNEL void add_surface_block(const Surface& surface, const Image& weight, int base,
                                     float* line, EnvelopeMatrix& matrix) noexcept {
  const AxisBasis& down = surface.down;
  const AxisBasis& across = surface.across;
  const int count = across.size();
  const auto cols_of = [&](int i) { return across.support(i, 0, weight.cols()); };
  for (int j = 0; j < down.size(); ++j) {
    const auto rows = down.support(j, 0, weight.rows());
    for (int l = 0; l <= j; ++l) {
      const auto shared = down.support(l, rows.begin, rows.end);
      collapse_rows(weight, shared, [&](int r) { return down[j][r] * down[l][r]; }, line);
      for (int i = 0; i < count && shared.begin < shared.end; ++i) {
        for (int k = 0; k < (l < j ? count : i + 1); ++k) {
          const float product = sum_across(
              across.support(k, cols_of(i).begin, cols_of(i).end),
              [&](int c) { return load(line + c) * load(across[i] + c) * load(across[k] + c); });
          matrix.add(base + j * count + i, base + l * count + k, product);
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
        for (int p = 0; p < source_size && left < right; ++p) {
          matrix.add(base + j * count + i, source_size * patch.source + p,
                     sum(line[p] * load(surface.across[i] + c)));
        }
      }
    }
  }
}

}  // namespace

void NormalEquations::assemble(const SplinePsf& psf, Footprint footprint,
                               std::span<const Source> sources, const Surface& surface,
                               const Grid& grid, const Slopes& slopes, bool curvature) {
  const int base = source_size * static_cast<int>(sources.size());
  const int unknowns = base + surface.size();
  const int blocks = (unknowns + block_size - 1) / block_size;
  descent_.assign(std::size_t{block_size} * blocks, 0.0);
  line_.resize(lanes_ceil(grid.cols));
  jacobian_.evaluate(psf, footprint, sources, grid, slopes, curvature, descent_);
  surface_descent(surface, slopes.residual, line_.data(), descent_.data() + base);
  if (!curvature) {
    return;
  }

  first_.assign(blocks, 0);
  std::iota(first_.begin(), first_.begin() + std::ssize(sources), 0);
  start_with_source_blocks();
  add_surface_block(surface, slopes.weight, base, line_.data(), matrix_);
  for (const Patch& patch : jacobian_.patches()) {
    add_cross_block(surface, jacobian_, patch, base, matrix_);
  }
  for (int i = unknowns; i < std::ssize(descent_); ++i) {
    matrix_.add(i, i, 1);
  }
}

void NormalEquations::start_with_source_blocks() {
  const auto patches = jacobian_.patches();
  overlaps_.clear();
  for (const Patch& a : patches) {
    for (auto b = patches.begin(); b != patches.end() && b->source <= a.source; ++b) {
      if (!(a.box & b->box).empty()) {
        overlaps_.emplace_back(&a, &*b);
        first_[a.source] = std::min(first_[a.source], b->source);
      }
    }
  }
  matrix_.reset(first_);
  for (const auto& [a, b] : overlaps_) {
    jacobian_.add_product(*a, *b, matrix_.row(a->source)[b->source]);
  }
}

}  // namespace rotloc
