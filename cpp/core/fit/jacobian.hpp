// The derivatives of the expected frame by the emitters' unknowns.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "base/likelihood.hpp"
#include "fit/block.hpp"
#include "fit/emitter.hpp"

namespace rotloc {

// The derivatives by one block of unknowns on a box of pixels, times the square root of each
// pixel's weight. The four are interleaved by groups of lanes, so that a product of two patches
// reads memory in order.
struct Patch {
  int block = 0;
  int last = 0;  // The unknown of the fourth derivative. A later band's flux is in another block.
  Box box;
  std::ptrdiff_t offset = 0;

  int unknown(int k) const { return k == block_size - 1 ? last : block_size * block + k; }
  int last_block() const { return last / block_size; }
  std::ptrdiff_t stride() const { return std::ptrdiff_t{block_size} * box.cols(); }
  std::ptrdiff_t size() const { return box.rows() * stride(); }
  std::ptrdiff_t at(int row, int col) const {
    return offset + (row - box.top) * stride() + std::ptrdiff_t{block_size} * (col - box.left);
  }
};

// How much of each PSF the derivatives take in. The curvature has only a core, which makes the
// normal equations sparse.
struct Footprint {
  Reach reach = Reach::core;
  // With the wings in the gradient, the optimum is exact. Without, it is still unbiased, a little
  // less precise, and several times quicker.
  bool wings = true;
};

class Jacobian {
 public:
  // Adds J' r for the placements on one plane. There are patches only if they are asked for, in
  // order of their emitters. Those of one emitter's placements are summed.
  void evaluate(const Placements& placements, int plane, const Grid& grid, Footprint footprint,
                const Slopes& slopes, bool with_patches, std::span<double> descent);

  std::span<const Patch> patches() const { return patches_; }
  const float* values() const { return values_.data(); }

  // Adds J_a' W J_b on the pixels that the two share.
  void add_product(const Patch& a, const Patch& b, Block& block) const;

 private:
  // A piece of a placement.
  struct Part {
    int placement = 0;
    Piece piece;    // All that the gradient takes in.
    Box core;       // What goes into the patches,
    int patch = 0;  // of which this is the first.
  };

  void add_parts(const Placements& placements, int index, const Grid& grid, Footprint footprint,
                 bool with_patches);
  void make_room(const Placements& placements);
  int patches_for(const Placement& placement, const Piece& piece, const Placements& placements);

  std::vector<Part> parts_;
  std::vector<Patch> patches_;
  Scratch values_;
};

}  // namespace rotloc
