// The default method, from an exposure to its sources.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "base/runtime.hpp"
#include "method/plan.hpp"

namespace rotloc {

// A frame, or one tile of it.
struct Task {
  Exposure exposure;
  Image known_light;  // The background, or the part of it that is known. It may be empty.
  bool fit_background = true;
  std::vector<Emitter> fixed_emitters;  // Those that another tile has settled.
  Box kept_area;  // Emitters beyond it will be thrown away, and need only be roughly right.
  double false_alarm_rate = rare;  // Of the whole frame,
  double share = 1;                // of whose area this is so much.
  int threads = 1;
  double max_streak = 0;           // In pixels.
  std::array<double, 2> origin{};  // The x and y of its first pixel in the whole frame.
  // In place of the proposals, to compare with a search that knows the truth.
  std::optional<std::vector<Emitter>> start;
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
};

struct Finding {
  Block covariance;  // Of x, y, z and flux.
  Block extent;      // That of the variance that is its size, and of its velocity. Zero if it has
                     // neither.
  Emitter emitter;
  double background = 0;
  double significance = 0;
  int flags = 0;
};

struct Summary {
  bool settled = false;
  int iterations = 0;  // Of the joint fits.
  double objective = 0;
  double chi_square = 0;
  double psf_error = 0;
  Blur blur;
  int streak_parts = 0;  // The sources and stars that stand for streaks which are too long.
};

struct Solution {
  std::vector<Finding> sources;
  std::vector<Emitter> stars;
  std::vector<Emitter> voxels;  // Of the lattice solution that the search began from.
  Image model;
  Image background;  // With the stars.
  Image observed;    // Less the defects that showed once the sources were fitted.
  Summary summary;
};

Solution localize(const Plan& plan, const Task& task, const Checkpoint& checkpoint);

}  // namespace rotloc
