// A PSF at any position and depth, from a table of tricubic B-spline coefficients.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "base/grid.hpp"
#include "base/image.hpp"
#include "psf/field.hpp"

namespace rotloc {

// Depth is counted in the table's knots, from 0 to SplinePsf::last_depth().
struct Source {
  double x = 0;
  double y = 0;
  double z = 0;
  double flux = 0;

  int row() const { return floor_of(y); }
  int col() const { return floor_of(x); }
};

// The four cubic B-splines that are non-zero at a fraction t past a knot, and their derivatives.
struct Taps {
  std::array<float, 4> value;
  std::array<float, 4> slope;

  static Taps at(double fraction) {
    const auto t = static_cast<float>(fraction);
    const float s = 1 - t;
    return {{s * s * s / 6, 2.0F / 3 - t * t * (1 - t / 2), 2.0F / 3 - s * s * (1 - s / 2),
             t * t * t / 6},
            {-s * s / 2, t * (1.5F * t - 2), s * (2 - 1.5F * s), t * t / 2}};
  }
  Taps scaled(float factor) const {
    Taps taps = *this;
    for (int k = 0; k < 4; ++k) {
      taps.value[k] *= factor;
      taps.slope[k] *= factor;
    }
    return taps;
  }
};

// Squares round a source that hold ever more of its image's energy.
enum class Reach : std::uint8_t { lobe, core, wide };
inline constexpr std::array<double, 3> reach_shares{0.9, 0.965, 0.998};

// The angle through which an image turns while it stays roughly linear in its source's position.
// Two images that far apart correlate by 0.8.
inline constexpr double linear_angle = 0.65;

// The shape of a PSF at one depth. Its image at unit norm is a point on a sphere, so a change of
// the source turns it through an angle. That is the Fisher metric under even noise.
struct Profile {
  Box extent;  // The pixels that a source lights, relative to its row() and col().
  std::array<int, reach_shares.size()> radii{};
  double lateral_turn = 0;            // Radians for each pixel.
  double depth_turn = 0;              // For each knot, less what a lateral shift can undo.
  std::array<double, 2> long_axis{};  // The x and y of the longest shift that turns it a radian.
  double area = 0;                    // Square radians for each square pixel.
  double skew = 0;                    // The sum of cubes at unit norm.

  int radius(Reach reach) const { return radii[static_cast<int>(reach)]; }
};

class SplinePsf {
 public:
  // Slice k of the coefficients belongs to the knot at depth k - 1, so there are at least four.
  // A spline rings round a null, so that of a PSF which is `never_negative` is cut off at zero.
  // With a field, they are those of a typical place, which gives the profiles and guides the
  // search.
  SplinePsf(Stack coefficients, bool never_negative,
            std::shared_ptr<const FieldTables> field = nullptr);

  const Stack& coefficients() const { return coefficients_; }
  float floor() const { return floor_; }
  double last_depth() const { return static_cast<double>(profiles_.size()); }
  // The one between knots that holds a depth, and the first of the four slices that it needs.
  int interval_of(double z) const {
    return std::clamp(static_cast<int>(z), 0, static_cast<int>(profiles_.size()) - 1);
  }
  int slice_for(int interval) const { return interval - first_interval_; }
  // One for each interval between knots.
  std::span<const Profile> profiles() const { return profiles_; }
  const Profile& at(double z) const { return profiles_[interval_of(z)]; }
  // The angle through which the image turns over the whole range of depth.
  double depth_angle() const { return depth_angle_; }

  SplinePsf blurred(const Blur& blur) const {
    return blurred(blur, {0, coefficients_.slices() - 3});
  }
  // One that can be drawn only at the depths of some intervals.
  SplinePsf blurred(const Blur& blur, Slices intervals) const;
  // The coefficients at a place in the frame; and the same PSF, with that as its typical place.
  Blend blend_at(double x, double y) const { return field_ ? field_->at(x, y) : typical(); }
  Blend typical() const { return {{&coefficients_}}; }
  SplinePsf near(double x, double y) const { return {blend_at(x, y).sum(), floor_ == 0, field_}; }

  // Adds the source's image, or the whole lanes that meet a part of its extent.
  void add(const Source& source, const Blend& blend, const Box& part, const Grid& grid,
           Image& image) const;
  void add(const Source& source, const Grid& grid, Image& image) const {
    add(source, typical(), at(source.z).extent, grid, image);
  }
  // The derivatives of its image by x, y, z and flux, with open edges.
  std::array<Image, 4> derivatives(const Source& source, const Blend& blend,
                                   const Grid& grid) const;
  std::array<Image, 4> derivatives(const Source& source, int rows, int cols) const {
    return derivatives(source, typical(), {rows, cols});
  }

 private:
  SplinePsf(const SplinePsf& like, Stack coefficients)
      : coefficients_(std::move(coefficients)),
        floor_(like.floor_),
        profiles_(like.profiles_),
        depth_angle_(like.depth_angle_) {}
  Profile measure(int interval) const;

  Stack coefficients_;
  std::shared_ptr<const FieldTables> field_;
  float floor_;
  int first_interval_ = 0;  // Of those that the coefficients hold.
  std::vector<Profile> profiles_;
  double depth_angle_ = 0;
};

// Half the side of the square round a pixel that holds this share of the image's sum.
int radius_holding(const Image& energy, int row, int col, double share);

}  // namespace rotloc
