#include "fit/emitter.hpp"

#include <algorithm>
#include <numeric>

namespace rotloc {

void Emitter::set_fluxes(const Fluxes& fluxes) {
  flux = std::accumulate(fluxes.begin(), fluxes.end(), 0.0);
  if (flux > 0) {
    std::ranges::transform(fluxes, spectrum.begin(),
                           [&](double part) { return static_cast<float>(part / flux); });
  }
}

void Emitter::add_light_of(const Emitter& other) {
  Fluxes fluxes{};
  for (int band = 0; band < max_bands; ++band) {
    fluxes[band] = flux_in(band) + other.flux_in(band);
  }
  set_fluxes(fluxes);
}

void Placements::assign(std::span<const Plane> planes, std::span<const Emitter> emitters) {
  const int bands = bands_of(planes);
  placements_.clear();
  first_blocks_.assign(1, 0);
  for (const Emitter& emitter : emitters) {
    for (int p = 0; p < std::ssize(planes); ++p) {
      if (emitter.kind == Kind::sized) {
        add_sized(emitter, p, planes[p]);
      } else if (emitter.is_moving()) {
        add_moving(emitter, p, planes[p]);
      } else {
        add(emitter, p, planes[p], planes[p].table_of(emitter), 1);
      }
    }
    first_blocks_.push_back(blocks() + emitter.blocks(bands));
  }
  by_depth_.resize(placements_.size());
  std::iota(by_depth_.begin(), by_depth_.end(), 0);
  std::ranges::sort(by_depth_, {},
                    [&](int i) { return static_cast<int>(placements_[i].source.z); });
}

// One that gets `weight` of the emitter's light, from where that is at a time.
Placement& Placements::add(const Emitter& emitter, int index, const Plane& plane,
                           const SplinePsf& table, double weight, double time) {
  const Projection& to = plane.projection;
  const Emitter now = emitter.at(time);
  const Source source = to(Source{now.x, now.y, std::clamp(now.z, 0.0, table.last_depth()),
                                  to.share * weight * now.flux_in(to.band)});
  const auto single = [](double value) { return static_cast<float>(value); };
  const ChainRule rule{.x = {single(to.x[0]), single(to.x[1])},
                       .y = {single(to.y[0]), single(to.y[1])},
                       .z = time == 0 || source.z == now.z ? 1.0F : 0.0F,
                       .flux = single(to.share * weight),
                       .time = single(time)};
  const Blend blend = table.blend_at(plane.origin[0] + source.x, plane.origin[1] + source.y);
  const int flux = block_size * blocks() + emitter.flux_unknown(to.band);
  return placements_.emplace_back(Placement{
      blocks(), emitter.shape_blocks(), flux, index, &table, source, blend, rule, &table, {}});
}

// Between the tables of two neighbouring sizes.
void Placements::add_sized(const Emitter& emitter, int index, const Plane& plane) {
  const PsfTables& tables = *plane.tables;
  const Emitter view = emitter.through(plane.projection);
  const double size = std::min(view.size, tables.largest_size());
  int below = 0;
  while (below + 2 < PsfTables::size_count && tables.size(below + 1) < size) {
    ++below;
  }
  const double slope = 1 / (tables.size(below + 1) - tables.size(below));
  const double weight = slope * (size - tables.size(below));
  const double growth = size < view.size ? 0 : plane.projection.magnification();
  for (const int k : {0, 1}) {
    Placement& part = add(emitter, index, plane, tables.sized(below + k, emitter.z),
                          k == 0 ? 1 - weight : weight);
    part.rule.flux_by_size = static_cast<float>((2 * k - 1) * slope * growth * view.flux);
    part.widest = &tables.sized(below + 1, emitter.z);
  }
}

// Evenly spaced points that have the path's own spread. One for each radian through which the image
// turns, and one or two more, leave an error under 2%.
void Placements::add_moving(const Emitter& emitter, int index, const Plane& plane) {
  constexpr double most = 256;
  const SplinePsf& table = plane.tables->psf();
  const double turn =
      plane.duration * emitter.through(plane.projection).speed() * table.at(emitter.z).lateral_turn;
  const double count = plane.duration > 0 ? std::min(std::ceil(1.5 + 0.95 * turn), most) : 1;
  const double spacing = plane.duration / std::sqrt(std::max(count * count - 1, 1.0));
  const auto first = std::ssize(placements_);
  for (int k = 0; k < count; ++k) {
    add(emitter, index, plane, table, 1 / count, plane.time + (k - (count - 1) / 2) * spacing);
  }

  constexpr int most_slack = 2;  // Images farther apart than this no longer cancel.
  const Source start = placements_[first].source;
  const Source end = placements_.back().source;
  const Box path{std::min(start.row(), end.row()), std::min(start.col(), end.col()),
                 std::max(start.row(), end.row()), std::max(start.col(), end.col())};
  for (Placement& part : std::span(placements_).subspan(first)) {
    part.slack = path.shifted(-part.source.row(), -part.source.col()) &
                 Box{-most_slack, -most_slack, most_slack, most_slack};
  }
}

void Placements::draw(int plane, const Grid& grid, Image& image) const {
  for (const int i : by_depth_) {
    if (const Placement& placement = placements_[i]; placement.plane == plane) {
      placement.table->add(placement.source, placement.blend, placement.extent(), grid, image);
    }
  }
}

}  // namespace rotloc
