// An emitter is not its image. It has parameters, and appears as placements on planes.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/likelihood.hpp"
#include "fit/block.hpp"
#include "fit/surface.hpp"
#include "psf/tables.hpp"

namespace rotloc {

enum class Kind : std::uint8_t {
  point,
  sized,  // A point under a round blur of its own.
  star,   // A plain spot that did not come through the PSF. Its z counts widths.
};

// Its unknowns come in blocks of four: x, y, z and flux, and then any size.
struct Emitter : Source {
  Kind kind = Kind::point;
  double size = 0;  // The variance of its blur, in square pixels.

  static constexpr int max_blocks = 2;
  int blocks() const { return kind == Kind::sized ? 2 : 1; }
  bool is_star() const { return kind == Kind::star; }
};

// Where emitters appear on a plane, and with what share of their flux.
struct Projection {
  std::array<double, 3> x{1, 0, 0};  // Factors of the emitter's x, y and 1.
  std::array<double, 3> y{0, 1, 0};
  double share = 1;

  bool operator==(const Projection&) const = default;
};

// A frame, a band or a time.
struct Plane {
  std::shared_ptr<const PsfTables> tables;
  Observation observation;
  Image fixed;  // Light that is not being fitted.
  Surface surface;
  Projection projection;
  std::array<double, 2> origin{};  // The x and y of its first pixel in the whole frame.

  const Grid& grid() const { return observation.grid; }
  Blend blend_of(const SplinePsf& table, const Source& source) const {
    return table.blend_at(origin[0] + source.x, origin[1] + source.y);
  }
  // The one that sets the emitter's range of depth and its scales.
  const SplinePsf& table_of(const Emitter& emitter) const {
    return emitter.is_star() ? PsfTables::stars() : tables->psf();
  }
};

// One image of one table.
struct Placement {
  int block = 0;   // The first of its emitter's unknowns,
  int blocks = 1;  // and how many there are.
  int plane = 0;
  const SplinePsf* table = nullptr;
  Source source;
  // The change of the PSF as a source moves is a hundredth of that of its image, and derivatives
  // leave it out.
  Blend blend;
  // Its squares are this table's. Placements whose derivatives nearly cancel need the same ones.
  const SplinePsf* widest = table;

  const Profile& profile() const { return widest->at(source.z); }
};

// The derivatives of a placement's x, y, z and flux, in rows, by each block of unknowns.
using ChainRule = std::array<Block, Emitter::max_blocks>;

// Emitters laid out on planes, in order of their unknowns.
class Placements {
 public:
  void assign(std::span<const Plane> planes, std::span<const Emitter> emitters);

  std::span<const Placement> all() const { return placements_; }
  const Placement& operator[](int index) const { return placements_[index]; }
  // Whether each emitter is its one placement, which leaves no chain rule to apply.
  bool direct() const { return rules_.empty(); }
  const ChainRule& rule(int index) const { return rules_[index]; }
  // Where an emitter's unknowns start; or, after the last emitter, how many there are.
  int first_block(int emitter) const { return first_blocks_[emitter]; }
  int blocks() const { return first_blocks_.back(); }
  // A table is larger than the cache, so placements are best visited in order of depth.
  std::span<const int> by_depth() const { return by_depth_; }

  // Adds those on a plane to its image.
  void draw(int plane, const Grid& grid, Image& image) const;

 private:
  void place(const Emitter& emitter, int index, const Plane& plane);

  std::vector<Placement> placements_;
  std::vector<ChainRule> rules_;
  std::vector<int> first_blocks_;
  std::vector<int> by_depth_;
};

}  // namespace rotloc
