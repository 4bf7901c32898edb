#include "fit/emitter.hpp"

#include <algorithm>
#include <numeric>

namespace rotloc {

void Placements::assign(std::span<const Plane> planes, std::span<const Emitter> emitters) {
  const bool direct = planes.size() == 1 && planes[0].projection == Projection() &&
                      std::ranges::count(emitters, Kind::sized, &Emitter::kind) == 0;
  placements_.clear();
  rules_.clear();
  first_blocks_.assign(1, 0);
  for (const Emitter& emitter : emitters) {
    if (direct) {
      const SplinePsf& table = planes[0].table_of(emitter);
      placements_.push_back({blocks(), 1, 0, &table, emitter, planes[0].blend_of(table, emitter)});
    }
    for (int p = 0; !direct && p < std::ssize(planes); ++p) {
      place(emitter, p, planes[p]);
    }
    first_blocks_.push_back(blocks() + emitter.blocks());
  }
  by_depth_.resize(placements_.size());
  std::iota(by_depth_.begin(), by_depth_.end(), 0);
  std::ranges::sort(by_depth_, {},
                    [&](int i) { return static_cast<int>(placements_[i].source.z); });
}

void Placements::place(const Emitter& emitter, int index, const Plane& plane) {
  const Projection& to = plane.projection;
  // A table that gets `weight` of the light, which changes with the size by `slope`.
  const auto add = [&](const SplinePsf& table, double weight, double slope) {
    const Source source{to.x[0] * emitter.x + to.x[1] * emitter.y + to.x[2],
                        to.y[0] * emitter.x + to.y[1] * emitter.y + to.y[2], emitter.z,
                        to.share * weight * emitter.flux};
    placements_.push_back(
        {blocks(), emitter.blocks(), index, &table, source, plane.blend_of(table, source)});
    rules_.push_back({Block{{Column{to.x[0], to.y[0], 0, 0}, Column{to.x[1], to.y[1], 0, 0},
                             Column{0, 0, 1, 0}, Column{0, 0, 0, to.share * weight}}},
                      Block{{Column{0, 0, 0, to.share * slope * emitter.flux}}}});
  };
  if (emitter.kind != Kind::sized) {
    add(plane.table_of(emitter), 1, 0);
    return;
  }
  const PsfTables& tables = *plane.tables;
  int below = 0;
  while (below + 2 < PsfTables::size_count && tables.size(below + 1) < emitter.size) {
    ++below;
  }
  const double slope = 1 / (tables.size(below + 1) - tables.size(below));
  const double weight = slope * (emitter.size - tables.size(below));
  add(tables.sized(below), 1 - weight, -slope);
  placements_.back().widest = &tables.sized(below + 1);
  add(tables.sized(below + 1), weight, slope);
}

void Placements::draw(int plane, const Grid& grid, Image& image) const {
  for (const int i : by_depth_) {
    if (const Placement& placement = placements_[i]; placement.plane == plane) {
      placement.table->add(placement.source, placement.blend, placement.profile().extent, grid,
                           image);
    }
  }
}

}  // namespace rotloc
