// The Gauss-Newton system  (J' W J) step = J' W (data - mean)  of sources and their background.
#pragma once

#include <span>
#include <vector>

#include "base/likelihood.hpp"
#include "base/runtime.hpp"
#include "fit/envelope.hpp"
#include "fit/jacobian.hpp"
#include "fit/surface.hpp"

namespace rotloc {

// The unknowns are x, y, z and flux of each source in turn, then the surface's coefficients.
class NormalEquations {
 public:
  void assemble(const SplinePsf& psf, Footprint footprint, std::span<const Source> sources,
                const Surface& surface, const Grid& grid, const Slopes& slopes);

  const EnvelopeMatrix& matrix() const { return matrix_; }
  std::span<const double> descent() const { return descent_; }

 private:
  void add_source_blocks();

  Jacobian jacobian_;
  EnvelopeMatrix matrix_;
  std::vector<double> descent_;
  std::vector<int> first_;
  Buffer<float> line_;
};

}  // namespace rotloc
