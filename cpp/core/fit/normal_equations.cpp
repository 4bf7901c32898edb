#include "fit/normal_equations.hpp"

#include <algorithm>
#include <array>

#include "base/simd.hpp"

namespace rotloc {
namespace {

// The surface's own rows of the matrix, which start at `base`.
ROTLOC_KERNEL void add_surface_block(const Surface& surface, const Image& weight, int base,
                                     float* line, EnvelopeMatrix& matrix) {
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
ROTLOC_KERNEL void add_cross_block(const Surface& surface, const Image& weight,
                                   const Jacobian& jacobian, const Patch& patch, int base,
                                   EnvelopeMatrix& matrix) {
  const int count = surface.across.size();
  for (int j = 0; j < surface.down.size(); ++j) {
    const auto [top, bottom] = surface.down.support(j, patch.box.top, patch.box.bottom);
    for (int c = patch.box.left; c < patch.box.right && top < bottom; c += lane_count) {
      std::array<Lanes, block_size> line{};
      for (int r = top; r < bottom; ++r) {
        const Lanes scale = surface.down[j][r] * sqrt(load(weight.at(r, c)));
#pragma GCC unroll 4
        for (std::ptrdiff_t p = 0; p < block_size; ++p) {
          line[p] += scale * load(jacobian.values() + patch.at(r, c) + p * lane_count);
        }
      }
      for (int i = 0; i < count; ++i) {
        const auto [left, right] = surface.across.support(i, c, c + lane_count);
        if (left < right) {
          const Lanes across = load(surface.across[i] + c);
          for (int k = 0; k < block_size; ++k) {
            matrix.add(base + j * count + i, patch.unknown(k), sum(line[k] * across));
          }
        }
      }
    }
  }
}

// Where two patches' rows and columns meet. The first is of the later block, or of the same.
void add_overlap(const Jacobian& jacobian, const Patch& a, const Patch& b, EnvelopeMatrix& matrix) {
  if (a.last_block() == a.block && b.last_block() == b.block) {
    jacobian.add_product(a, b, matrix.block(a.block, b.block));
    return;
  }
  Block product;
  jacobian.add_product(a, b, product);
  for (int i = 0; i < block_size; ++i) {
    for (int j = 0; j < (a.block == b.block ? i + 1 : block_size); ++j) {
      const auto [col, row] = std::minmax({a.unknown(i), b.unknown(j)});
      matrix.add(row, col, product(i, j));
    }
  }
}

}  // namespace

void NormalEquations::assemble(const Problem& problem, std::span<const Emitter> emitters,
                               Footprint footprint, std::span<const Slopes> slopes,
                               bool curvature) {
  placements_.assign(problem.planes, emitters);
  jacobians_.resize(problem.planes.size());
  int unknowns = block_size * placements_.blocks();
  for (const Plane& plane : problem.planes) {
    unknowns += plane.surface.size();
  }
  descent_.assign(std::size_t{block_size} * ((unknowns + block_size - 1) / block_size), 0.0);
  for (int p = 0; p < std::ssize(problem.planes); ++p) {
    jacobians_[p].evaluate(placements_, p, problem.planes[p].grid(), footprint, slopes[p],
                           curvature, descent_);
  }
  if (curvature) {
    lay_out_matrix(problem);
    for (const auto& [jacobian, a, b] : overlaps_) {
      add_overlap(*jacobian, *a, *b, matrix_);
    }
  }

  int base = block_size * placements_.blocks();
  for (std::size_t p = 0; p < problem.planes.size(); ++p) {
    const Surface& surface = problem.planes[p].surface;
    surface.project(slopes[p].residual, std::span(descent_).subspan(base));
    if (curvature && surface.size() > 0) {
      line_.resize(slopes[p].weight.stride());
      add_surface_block(surface, slopes[p].weight, base, line_.data(), matrix_);
      for (const Patch& patch : jacobians_[p].patches()) {
        add_cross_block(surface, slopes[p].weight, jacobians_[p], patch, base, matrix_);
      }
    }
    base += surface.size();
  }
}

void NormalEquations::add_law(const Problem& problem, std::span<const Emitter> emitters,
                              bool curvature) {
  if (curvature) {
    law_curvatures_.assign(emitters.size(), 0);
  }
  const int bands = problem.bands();
  for (int e = 0; e < std::ssize(emitters) && !problem.law.is_flat(); ++e) {
    const FluxLaw::Surprise surprise = problem.law.of(emitters[e]);
    for (int band = 0; band < bands; ++band) {
      descent_[block_size * first_block(e) + emitters[e].flux_unknown(band)] -= surprise.slope;
    }
    if (curvature) {
      add_to_total_flux(emitters[e], e, bands, surprise.curvature);
    }
  }
}

void NormalEquations::scale_law(const Problem& problem, std::span<const Emitter> emitters,
                                double factor) {
  for (int e = 0; const Emitter& emitter : emitters) {
    add_to_total_flux(emitter, e, problem.bands(), (factor - 1) * law_curvatures_[e]);
    ++e;
  }
}

void NormalEquations::add_to_total_flux(const Emitter& emitter, int index, int bands,
                                        double curvature) {
  const int first = block_size * first_block(index);
  for (int a = 0; a < bands; ++a) {
    for (int b = 0; b <= a; ++b) {
      matrix_.add(first + emitter.flux_unknown(a), first + emitter.flux_unknown(b), curvature);
    }
  }
  law_curvatures_[index] += curvature;
}

// Lists the patches that overlap, and tells the layout which blocks meet.
void NormalEquations::lay_out_matrix(const Problem& problem) {
  layout_.reset(placements_.blocks(), static_cast<int>(descent_.size()) / block_size);
  overlaps_.clear();
  for (int e = 0; e < placements_.emitters(); ++e) {
    layout_.join({first_block(e), first_block(e + 1)}, {first_block(e), first_block(e) + 1});
  }
  int base = block_size * placements_.blocks();
  for (std::size_t p = 0; p < jacobians_.size(); ++p) {
    const Jacobian& jacobian = jacobians_[p];
    const Surface& surface = problem.planes[p].surface;
    // The blocks of the coefficients whose functions are not zero on some rows.
    const auto blocks_on = [&](int top, int bottom) {
      const auto [begin, end] = surface.down.functions_on(top, bottom);
      const int count = surface.across.size();
      return Layout::Span{(base + begin * count) / block_size,
                          begin < end ? (base + end * count - 1) / block_size + 1 : 0};
    };
    for (const Patch& a : jacobian.patches()) {
      const Layout::Span own{a.block, a.last_block() + 1};
      layout_.join(blocks_on(a.box.top, a.box.bottom), own);
      for (const Patch& b : jacobian.patches()) {
        if (b.block > a.block + 1) {  // Only the blocks of one emitter can be out of order.
          break;
        }
        if (b.block <= a.block && !(a.box & b.box).empty()) {
          overlaps_.push_back({&jacobian, &a, &b});
          layout_.join(own, {b.block, b.block + 1});
        }
      }
    }
    for (int j = 0; j < surface.down.size(); ++j) {
      const auto [top, bottom] = surface.down.support(j, 0, problem.planes[p].grid().rows);
      const int count = surface.across.size();
      layout_.join({(base + j * count) / block_size, (base + (j + 1) * count - 1) / block_size + 1},
                   blocks_on(top, bottom));
    }
    base += surface.size();
  }
  layout_.shape(matrix_);
}

}  // namespace rotloc
