// The Gauss-Newton system  (J' W J) step = J' W (data - mean)  of emitters and their backgrounds.
#pragma once

#include <span>
#include <vector>

#include "fit/envelope.hpp"
#include "fit/jacobian.hpp"
#include "fit/layout.hpp"
#include "fit/model.hpp"

namespace rotloc {

// The unknowns are each emitter's in turn, then the coefficients of each plane's surface. Idle ones
// fill up the blocks.
class NormalEquations {
 public:
  // There are slopes for each plane. Without `curvature`, the matrix stays as it was.
  void assemble(const Problem& problem, std::span<const Emitter> emitters, Footprint footprint,
                std::span<const Slopes> slopes, bool curvature = true);
  // Adds the problem's law of fluxes to what was assembled.
  void add_law(const Problem& problem, std::span<const Emitter> emitters, bool curvature = true);
  // Multiplies its part of the matrix.
  void scale_law(const Problem& problem, std::span<const Emitter> emitters, double factor);

  const EnvelopeMatrix& matrix() const { return matrix_; }
  std::span<const double> descent() const { return descent_; }
  // What the law has added to the matrix for an emitter's flux.
  double law_curvature(int emitter) const { return law_curvatures_[emitter]; }
  int first_block(int emitter) const { return placements_.first_block(emitter); }

 private:
  struct Overlap {
    const Jacobian* jacobian;
    const Patch* a;
    const Patch* b;
  };

  void add_to_total_flux(const Emitter& emitter, int index, int bands, double curvature);
  void lay_out_matrix(const Problem& problem);

  Placements placements_;
  std::vector<Jacobian> jacobians_;  // For each plane.
  EnvelopeMatrix matrix_;
  std::vector<double> descent_;
  std::vector<double> law_curvatures_;
  Layout layout_;
  std::vector<Overlap> overlaps_;
  Buffer<float> line_;
};

}  // namespace rotloc
