// What a fit is given, what it varies, and the images that the two make.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "fit/emitter.hpp"
#include "fit/flux_law.hpp"

namespace rotloc {

struct Problem {
  std::vector<Plane> planes;
  Box bounds;                   // Of x and y.
  double max_speed = HUGE_VAL;  // Across the frame.
  // Its surprise counts as misfit.
  FluxLaw law{};  // NOLINT(*-redundant-member-init): it may then be left out of a list.

  int bands() const { return bands_of(planes); }
};

struct Parameters {
  std::vector<Emitter> emitters;
  std::vector<double> background;  // The coefficients of each plane's surface in turn.
};

// Most of a source's pixels are in its wings, which change little while it is fitted. They can be
// held as they are, so that each step draws only the cores. There is an image for each plane.
class Painter {
 public:
  void draw(const Problem& problem, const Parameters& parameters, std::span<Image> means);

  // `means` are the images of these parameters.
  void hold_wings(const Problem& problem, const Parameters& parameters,
                  std::span<const Image> means, Reach reach);
  // Whether any were held.
  bool release_wings() { return !std::exchange(cores_, {}).empty(); }

 private:
  void add(const Problem& problem, std::span<const double> background, double sign,
           std::span<Image> images) const;

  Placements placements_;
  // While the wings are held: by an emitter's first block, and then by plane. The number of a
  // streak's placements changes as it is fitted, so they share one.
  std::vector<Box> cores_;
  std::vector<Image> held_;
};

}  // namespace rotloc
