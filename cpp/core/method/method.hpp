// The default method, from the exposures of one moment to their sources.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "base/runtime.hpp"
#include "method/plan.hpp"

namespace rotloc {

// One channel of a frame or of a tile.
struct View {
  const Plan* plan = nullptr;
  Exposure exposure;
  Image known_light;  // The background, or the part of it that is known. It may be empty.
  bool fit_background = true;
  std::array<double, 2> origin{};  // The x and y of its first pixel in the whole frame.
  Projection projection;
};

// A frame, or one tile of it. Emitters are in the first view's pixels.
struct Task {
  std::vector<View> views;
  std::vector<Emitter> fixed_emitters;  // Those that another tile has settled.
  Box kept_area;  // Emitters beyond it will be thrown away, and need only be roughly right.
  double false_alarm_rate = rare;  // Of the whole frame,
  double share = 1;                // of whose area this is so much.
  int threads = 1;
  double max_streak = 0;  // In pixels.
  double effort = 1;
  // In place of the proposals, to compare with a search that knows the truth.
  std::optional<std::vector<Emitter>> start;

  int bands() const {
    return 1 + std::ranges::max_element(views, {}, [](const View& view) {
                 return view.projection.band;
               })->projection.band;
  }
  bool may_hold_stars() const { return views[0].plan->psf().stars; }
};

// The bits of Python's `Flag`, which documents them.
enum Flag : std::uint16_t {
  edge = 1,
  depth_limit = 2,
  ambiguous_depth = 4,
  crowded = 8,
  not_converged = 16,
  poor_fit = 32,
  masked = 64,
  saturated = 128,
  maybe_star = 256,
  streak = 1024,
  unseen = 2048,
};

struct Finding {
  Block covariance;  // Of x, y, z and the first flux.
  Block extent;      // That of the variance that is its size, and of its velocity. Zero if it has
                     // neither.
  Emitter emitter;
  // That of the bands' fluxes. A band that does not see it has no flux, and zeros here.
  std::array<Fluxes, max_bands> flux_covariance{};
  double background = 0;  // Of all planes together.
  double significance = 0;
  double probability = 0;
  int flags = 0;
};

struct Summary {
  bool settled = false;
  int iterations = 0;  // Of the joint fits.
  double objective = 0;
  double chi_square = 0;
  int streak_parts = 0;  // The sources and stars that stand for streaks which are too long.
};

// What is found of one view.
struct Rendering {
  Image model;
  Image background;  // With the stars.
  Image observed;    // Less the defects that showed once the sources were fitted.
  double psf_error = 0;
  Blur blur;
};

struct Solution {
  std::vector<Finding> sources;
  std::vector<Emitter> stars;
  std::vector<Emitter> voxels;  // Of the lattice solution that the search began from.
  std::vector<Rendering> views;
  Summary summary;
};

Solution localize(const Task& task, const Checkpoint& checkpoint);

}  // namespace rotloc
