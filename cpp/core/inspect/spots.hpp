// Whether a plain round spot would explain a source's light better than the PSF does.
#pragma once

#include <span>
#include <vector>

#include "base/view.hpp"
#include "fit/spline_psf.hpp"

namespace rotloc {

// A source, and the pixel where it is brightest.
struct Lobe {
  Source source;
  int row = 0;
  int col = 0;
};

struct SpotTest {
  Pixels residual;
  Pixels light;  // The frame less its background.
  Pixels weight;
  int radius = 0;         // Of the square round each lobe.
  bool settled = false;   // Whether the search has ended, so that a huddle of sources is a symptom.
  bool thorough = false;  // Whether to try a spot even where there is no symptom of one.
};

// Chi-square over a lobe's square.
struct SpotMisfits {
  double source = 0;
  double spot = 0;  // Infinite if none was tried.
};

std::vector<SpotMisfits> try_spots(const SplinePsf& psf, std::span<const Lobe> lobes,
                                   const SpotTest& test);

}  // namespace rotloc
