// The derivatives of the expected frame by each source's x, y, z and flux.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "base/likelihood.hpp"
#include "fit/spline_psf.hpp"

namespace rotloc {

inline constexpr int source_size = 4;
using Quadruple = std::array<double, source_size>;

// One source's derivatives on a box of pixels, times the square root of each pixel's weight. The
// four are interleaved by groups of lanes, so that a product of two patches reads memory in order.
struct Patch {
  int source = 0;
  Box box;
  std::ptrdiff_t offset = 0;

  std::ptrdiff_t stride() const { return std::ptrdiff_t{source_size} * box.cols(); }
  std::ptrdiff_t at(int row, int col) const {
    return offset + (row - box.top) * stride() + std::ptrdiff_t{source_size} * (col - box.left);
  }
};

// How much of each PSF the derivatives take in. The curvature has only a core, which makes the
// normal equations sparse.
struct Footprint {
  int core_radius = 0;
  // With the wings in the gradient, the optimum is exact. Without them it is still unbiased, a
  // little less precise, and several times quicker.
  bool wings = true;
};

class Jacobian {
 public:
  // Writes J' r for each source.
  void evaluate(const SplinePsf& psf, Footprint footprint, std::span<const Source> sources,
                const Grid& grid, const Slopes& slopes, std::span<double> descent);

  std::span<const Patch> patches() const { return patches_; }
  const float* values() const { return values_.data(); }
  const Image& root_weight() const { return root_weight_; }

  // J_a' W J_b on the pixels that the two share.
  std::array<Quadruple, source_size> product(const Patch& a, const Patch& b) const;

 private:
  std::vector<Patch> patches_;
  Buffer<float> values_;
  Image root_weight_;
};

}  // namespace rotloc
