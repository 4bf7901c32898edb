// What the search knows of a PSF beyond its values: which placements of it look alike.
#pragma once

#include <cstddef>
#include <vector>

#include "base/image.hpp"
#include "fit/spline_psf.hpp"
#include "lattice/operator.hpp"

namespace rotloc {

// The move that keeps a source's image most nearly still as its depth changes.
struct Alignment {
  double x = 0;
  double y = 0;
  double correlation = 0;  // Of the image before with the image after.
};

// A voxel whose kernel resembles that of a source at (slice, 0, 0), and so might hide in it.
struct Relative {
  Voxel voxel;
  // The norm of the part of its kernel that no small change of the source can mimic.
  float novelty = 0;
};

// Immutable. Vectors are indexed by the dictionary's slices.
struct Atlas {
  std::vector<double> depths;  // In the knots that a source's depth is counted in.
  Stack compact;               // The cores of the unit-norm kernels.
  double resolution = 0;       // In pixels: a shift that barely changes the image.
  int trial_radius = 0;        // Holds enough of a source's image to judge a move by.
  std::vector<double> norms;   // Of the kernels at unit flux.
  std::vector<std::vector<Alignment>> alignment;  // [from][to]
  std::vector<std::vector<Relative>> relatives;

  // A depth in slices, and fractions of one.
  double place(double z) const;
  Voxel voxel_of(const Source& source) const;
  Source source_at(const Voxel& voxel, double amplitude) const;
  // The alignment from a depth between slices.
  Alignment align(const Source& source, int slice) const;
  // The source at another slice, with its image held still.
  Source redepth(const Source& source, int slice) const;
  // Likewise, by some slices or a fraction of one.
  Source slide(const Source& source, double slices) const;
  // Whether two sources are so alike that a slight blur of one would mimic them both.
  bool indistinct(const Source& a, const Source& b) const;
  // One source whose image is like that of the two together.
  Source merge(const Source& a, const Source& b) const;
  // The correlation of two sources' images, from 0 to 1, to the nearest voxel.
  float overlap(const Source& a, const Source& b) const;
};

}  // namespace rotloc
