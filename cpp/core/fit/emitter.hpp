// An emitter is not its image. It has parameters, and appears as placements on planes.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/likelihood.hpp"
#include "fit/block.hpp"
#include "fit/projection.hpp"
#include "fit/surface.hpp"
#include "psf/tables.hpp"

namespace rotloc {

enum class Kind : std::uint8_t {
  point,
  sized,   // A point under a round blur of its own.
  star,    // A plain spot that did not come through the PSF. Its z counts widths.
  moving,  // A point on a straight path. Its x, y and z are those at time zero.
};

// A band is a flux that is fitted on its own. Planes that have fixed shares of one are one band.
inline constexpr int max_bands = 8;
using Fluxes = std::array<double, max_bands>;

// Its unknowns come in blocks of four: x, y, z and the first band's flux; then any size and
// velocity; and then any other bands' fluxes.
struct Emitter : Source {
  Kind kind = Kind::point;
  double size = 0;  // The variance of its blur, in square pixels.
  double vx = 0;
  double vy = 0;
  double vz = 0;
  std::array<float, max_bands> spectrum{1};  // The share of its flux that is in each band.

  bool has_extent() const { return kind == Kind::sized || is_moving(); }
  bool is_star() const { return kind == Kind::star; }
  bool is_moving() const { return kind == Kind::moving; }
  double speed() const { return is_moving() ? std::hypot(vx, vy) : 0; }
  // The point that it is at a time.
  Emitter at(double time) const {
    return {{x + time * vx, y + time * vy, z + time * vz, flux}, Kind::point, 0, 0, 0, 0, spectrum};
  }
  // In a plane's pixels, with the flux that falls on that.
  Emitter through(const Projection& projection) const {
    Emitter seen = projection(*this);
    const Source path = projection.linear()(Source{vx, vy});
    seen.vx = path.x;
    seen.vy = path.y;
    seen.size *= projection.magnification();
    seen.flux = projection.share * flux_in(projection.band);
    return seen;
  }

  double flux_in(int band) const { return flux * spectrum[band]; }
  void set_fluxes(const Fluxes& fluxes);
  void add_light_of(const Emitter& other);

  // These count from its own first.
  int shape_blocks() const { return has_extent() ? 2 : 1; }
  int blocks(int bands) const { return shape_blocks() + (bands + block_size - 2) / block_size; }
  int flux_unknown(int band) const {
    return band == 0 ? block_size - 1 : block_size * shape_blocks() + band - 1;
  }
};

// A frame, a band or a time.
struct Plane {
  std::shared_ptr<const PsfTables> tables;
  Observation observation;
  Image fixed;  // Light that is not being fitted.
  Surface surface;
  Projection projection;
  std::array<double, 2> origin{};  // The x and y of its first pixel in the whole frame.
  double time = 0;                 // Of the exposure's middle.
  double duration = 1;             // So by default, a velocity is the path during the exposure.

  const Grid& grid() const { return observation.grid; }
  // The one that sets the emitter's range of depth and its scales.
  const SplinePsf& table_of(const Emitter& emitter) const {
    return emitter.is_star() ? PsfTables::stars() : tables->psf();
  }
};

inline int bands_of(std::span<const Plane> planes) {
  int bands = 1;
  for (const Plane& plane : planes) {
    bands = std::max(bands, plane.projection.band + 1);
  }
  return bands;
}

// What the derivatives of a placement's x, y, z and flux by its emitter's unknowns are made of.
struct ChainRule {
  std::array<float, 2> x{1, 0};  // Those of its x, by the emitter's x and y.
  std::array<float, 2> y{0, 1};
  float z = 1;
  float flux = 1;
  float flux_by_size = 0;
  float time = 0;  // A derivative by a velocity is this times that by the position.

  bool operator==(const ChainRule&) const = default;
};

// One image of one table.
struct Placement {
  int block = 0;   // The first of its emitter's unknowns,
  int blocks = 1;  // and how many its shape has.
  int flux_unknown = 0;
  int plane = 0;
  const SplinePsf* table = nullptr;
  Source source;
  // The change of the PSF as a source moves is a hundredth of that of its image, and derivatives
  // leave it out.
  Blend blend;
  ChainRule rule;
  // Placements whose derivatives nearly cancel must be cut off at the same pixels. So their squares
  // are those of one table, and reach so much farther to each side.
  const SplinePsf* widest = table;
  Box slack;

  // Whether it is its emitter's one image on the plane; and whether it also needs no chain rule.
  bool is_alone() const { return blocks == 1; }
  bool is_direct() const { return is_alone() && rule == ChainRule(); }
  // These are relative to the source's row and column.
  const Box& extent() const { return table->at(source.z).extent; }
  Box square(Reach reach) const {
    const int radius = widest->at(source.z).radius(reach);
    return {slack.top - radius, slack.left - radius, slack.bottom + radius + 1,
            slack.right + radius + 1};
  }
};

// Emitters laid out on planes, in order of their unknowns.
class Placements {
 public:
  void assign(std::span<const Plane> planes, std::span<const Emitter> emitters);

  std::span<const Placement> all() const { return placements_; }
  const Placement& operator[](int index) const { return placements_[index]; }
  // Where an emitter's unknowns start; or, after the last emitter, how many there are.
  int first_block(int emitter) const { return first_blocks_[emitter]; }
  int blocks() const { return first_blocks_.back(); }
  int emitters() const { return static_cast<int>(first_blocks_.size()) - 1; }
  // A table is larger than the cache, so placements are best visited in order of depth.
  std::span<const int> by_depth() const { return by_depth_; }

  // Adds those on a plane to its image.
  void draw(int plane, const Grid& grid, Image& image) const;

 private:
  Placement& add(const Emitter& emitter, int index, const Plane& plane, const SplinePsf& table,
                 double weight, double time = 0);
  void add_sized(const Emitter& emitter, int index, const Plane& plane);
  void add_moving(const Emitter& emitter, int index, const Plane& plane);

  std::vector<Placement> placements_;
  std::vector<int> first_blocks_;
  std::vector<int> by_depth_;
};

}  // namespace rotloc
