// What a fit is given, what it varies, and the image that the two make.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "base/likelihood.hpp"
#include "fit/spline_psf.hpp"
#include "fit/surface.hpp"

namespace rotloc {

struct Problem {
  std::shared_ptr<const SplinePsf> psf;
  Observation observation;
  Image fixed;  // Light that is not being fitted.
  Surface surface;
  Box bounds;  // Of x and y.
};

struct Parameters {
  std::vector<Source> sources;
  std::vector<double> background;
};

// Most of a source's pixels are in its wings, which change little while it is fitted. They can be
// held as they are, so that each step draws only the cores.
class Painter {
 public:
  void draw(const Problem& problem, const Parameters& parameters, Image& mean);

  // `mean` is the image of these parameters.
  void hold_wings(const Problem& problem, const Parameters& parameters, const Image& mean,
                  int core_radius);
  // Whether any were held.
  bool release_wings() { return !std::exchange(cores_, {}).empty(); }

 private:
  void add(const Problem& problem, const Parameters& parameters, Image& image);

  DepthOrder order_;
  std::vector<Box> cores_;  // In the frame, while the wings are held.
  Image held_;
};

}  // namespace rotloc
