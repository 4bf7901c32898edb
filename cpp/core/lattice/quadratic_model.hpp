// The Newton step of the lattice solver, on a working set of voxels.
#pragma once

#include <span>

#include "base/grid.hpp"
#include "base/image.hpp"
#include "base/runtime.hpp"
#include "lattice/operator.hpp"

namespace rotloc {

struct Coordinate {
  Voxel voxel;
  float amplitude = 0;  // Now.
  float descent = 0;    // Minus the objective's derivative, the penalty's weight included.
  float step = 0;       // The result: amplitude + step >= 0.
  float curvature = 0;
};

// The kernels cut down to a square of the given radius. The light outside it is spread evenly over
// the square: without it, the curvature along changes of many amplitudes at once would be too low,
// and Newton steps would overshoot.
Stack compact_kernels(const Stack& dictionary, int radius);

// Minimises  -descent' d + d' C' W C d / 2  subject to amplitude + d >= 0, by coordinate descent,
// where C convolves with the compact kernels. They only shape the step: `descent` comes from the
// whole kernels, so the solver's fixed points are exact.
class QuadraticModel {
 public:
  QuadraticModel(const Stack& compact, const Grid& grid)
      : compact_(&compact), grid_(grid), response_(grid) {}

  // Stops once no coordinate's derivative is off by more than `tolerance`.
  void minimise(std::span<Coordinate> coordinates, const Image& weight, float tolerance,
                const Checkpoint& checkpoint);

 private:
  const Stack* compact_;
  Grid grid_;
  Image response_;  // W C d
};

}  // namespace rotloc
