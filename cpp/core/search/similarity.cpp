#include "search/similarity.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace rotloc {

Similarity::Similarity(std::span<const Plane> planes,
                       std::span<const SimilarityTable* const> tables) {
  for (std::size_t p = 0; p < planes.size(); ++p) {
    const Projection back = planes[p].projection.linear().inverse();
    views_.push_back({tables[p], planes[p].projection, back, planes[p].grid().box()});
    const double stretch = std::max(std::abs(back.x[0]) + std::abs(back.x[1]),
                                    std::abs(back.y[0]) + std::abs(back.y[1]));
    reach_ = std::max(reach_, static_cast<int>(std::ceil(stretch * tables[p]->reach())));
  }
}

// Of term(view, the emitter as that has it).
template <class Term>
Column Similarity::mean_over_planes(const Emitter& emitter, const Term& term) const {
  constexpr double wings = 1e-3;  // What a plane counts for if the emitter lies outside it.
  Column sum{};
  double energies = 0;
  for (const View& view : views_) {
    const Emitter seen = emitter.through(view.projection);
    const double energy = std::pow(view.table->amplitude_of(seen), 2) *
                              (view.frame.holds(seen.row(), seen.col()) ? 1 : wings) +
                          1e-100;
    sum += energy * term(view, seen);
    energies += energy;
  }
  return sum / energies;
}

Turns Similarity::turns(const Emitter& emitter) const {
  const Column squares = mean_over_planes(emitter, [](const View& view, const Emitter& seen) {
    const Profile& profile = view.table->profile_of(seen);
    return Column{std::pow(profile.lateral_turn, 2) * view.projection.magnification(),
                  std::pow(profile.depth_turn, 2), 0, 0};
  });
  return {std::sqrt(squares[0]), std::sqrt(squares[1])};
}

// Where the planes ask for different shifts, the correlation falls as a Gaussian's would.
Alignment Similarity::align(const Emitter& emitter, int slice) const {
  if (views_.size() == 1) {
    return on(0).align(emitter, slice);
  }
  const Column mean = mean_over_planes(emitter, [=](const View& view, const Emitter& seen) {
    const auto [x, y, correlation] = view.back(view.table->align(seen, slice));
    return Column{x, y, correlation, x * x + y * y};
  });
  const double scatter = mean[3] - mean[0] * mean[0] - mean[1] * mean[1];
  return {mean[0], mean[1], mean[2] * std::exp(-scatter * std::pow(turns(emitter).lateral, 2) / 2)};
}

float Similarity::mean_overlap(const Emitter& a, const Emitter& b) const {
  if (std::max(std::abs(a.x - b.x), std::abs(a.y - b.y)) > reach_ + a.speed() + b.speed()) {
    return 0;
  }
  Emitter white = a;
  white.flux = 1;
  white.spectrum.fill(1);
  return static_cast<float>(mean_over_planes(white, [&](const View& view, const Emitter& seen) {
    return Column{view.table->overlap(seen, b.through(view.projection)), 0, 0, 0};
  })[0]);
}

Emitter Similarity::moved_to(const Emitter& emitter, int slice) const {
  const Alignment shift = align(emitter, slice);
  Emitter moved = emitter;
  moved.x += shift.x;
  moved.y += shift.y;
  moved.z = dictionary().z[slice];
  return moved;
}

Emitter Similarity::slid(const Emitter& emitter, double slices) const {
  const auto [begin, end] = slices_of(emitter.is_star());
  const auto at = [&, first = begin, last = end - 2](double place) {
    const int below = std::clamp(static_cast<int>(place), first, last);
    const Emitter a = moved_to(emitter, below);
    const Emitter b = moved_to(emitter, below + 1);
    const double t = place - below;
    return Source{std::lerp(a.x, b.x, t), std::lerp(a.y, b.y, t), std::lerp(a.z, b.z, t)};
  };
  // Interpolation misses the emitter itself slightly, so only the difference is used.
  const Source from = at(place(emitter));
  const Source to = at(place(emitter) + slices);
  Emitter moved = emitter;
  moved.x += to.x - from.x;
  moved.y += to.y - from.y;
  moved.z = to.z;
  return moved;
}

double Similarity::angle(const Emitter& a, const Emitter& b) const {
  const int slice = slice_of(a);
  const Emitter first = moved_to(a, slice);
  const Emitter second = moved_to(b, slice);
  Emitter between = a;
  between.z = a.is_star() == b.is_star() ? (a.z + b.z) / 2 : a.z;
  const auto [lateral, depth] = turns(between);
  return std::hypot(lateral * (first.x - second.x), lateral * (first.y - second.y),
                    depth * (a.z - b.z));
}

bool Similarity::indistinct(const Emitter& a, const Emitter& b) const {
  if (!within(linear_angle, a, b)) {
    return false;
  }
  const double ends =
      std::min(std::hypot(a.vx - b.vx, a.vy - b.vy), std::hypot(a.vx + b.vx, a.vy + b.vy)) / 2;
  return !(a.is_moving() || b.is_moving()) || turns(a).lateral * ends < 2 * linear_angle;
}

Emitter Similarity::merged(const Emitter& a, const Emitter& b) const {
  const auto& [major, minor] = a.flux > b.flux ? std::tie(a, b) : std::tie(b, a);
  const int slice = slice_of(major);
  Emitter both = moved_to(major, slice);
  const Alignment shift = align(minor, slice);
  both.add_light_of(minor);
  both.x = std::lerp(both.x, minor.x + shift.x, minor.flux / both.flux);
  both.y = std::lerp(both.y, minor.y + shift.y, minor.flux / both.flux);
  return both;
}

}  // namespace rotloc
