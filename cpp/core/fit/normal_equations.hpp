// The Gauss-Newton system  (J' W J) step = J' W (data - mean)  of sources and their background.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "base/likelihood.hpp"
#include "base/runtime.hpp"
#include "fit/envelope.hpp"
#include "fit/jacobian.hpp"
#include "fit/surface.hpp"

namespace rotloc {

// The unknowns are x, y, z and flux of each source in turn, then the surface's coefficients, then
// as many idle ones as fill the last block.
class NormalEquations {
 public:
  // Without `curvature`, the matrix stays as it was.
  void assemble(const SplinePsf& psf, Footprint footprint, std::span<const Source> sources,
                const Surface& surface, const Grid& grid, const Slopes& slopes,
                bool curvature = true);

  const EnvelopeMatrix& matrix() const { return matrix_; }
  std::span<const double> descent() const { return descent_; }

 private:
  void start_with_source_blocks();

  Jacobian jacobian_;
  EnvelopeMatrix matrix_;
  std::vector<double> descent_;
  std::vector<int> first_;
  std::vector<std::pair<const Patch*, const Patch*>> overlaps_;
  Buffer<float> line_;
};

}  // namespace rotloc
