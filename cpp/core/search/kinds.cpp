// The moves that change an emitter's kind: to and from a size, and between sources and stars.
#include <algorithm>
#include <cmath>
#include <limits>

#include "search/search.hpp"

namespace rotloc {
namespace {

Emitter with_size(const Source& source, double size, const PsfTables& tables) {
  return {source, Kind::sized, std::clamp(size, tables.size(1) / 2, tables.largest_size())};
}

}  // namespace

// If the residual's score for one is at least so high. Returns whether it took one.
bool Search::give_size(int index, double least_score) {
  const Emitter source = emitter(index);
  if (source.kind == Kind::sized || source.is_star() || is_long(source)) {
    return false;
  }
  const Voxel home = similarity_->voxel_of(source);
  const auto [pull, information] =
      project(similarity_->size_kernels(), home, scene_->grid(), scene_->slopes());
  const double size =
      pull / information / (similarity_->amplitude_of(source) * similarity_->size_norm(home.slice));
  return pull > least_score * std::sqrt(information) &&
         attempt({{index}, {with_size(source, size, *scene_->plane().tables)}}).accepted;
}

void Search::drop_extent(int index) {
  const Emitter source = emitter(index);
  const Emitter point = source.at(0);
  const Prices& prices = scene_->prices;
  if (source.blocks() > 1 &&
      member(index).extent_worth < 2 * (prices.of(source) - prices.of(point))) {
    attempt({{index}, {point}});
  }
}

// A source with a size may have come out as a huddle of points, and of stars.
void Search::fuse(int index) {
  const Emitter brightest = emitter(index);
  const auto huddle = huddle_of(index, entangled);
  const auto outshines = [&](int i) {
    return (!emitter(i).is_star() && emitter(i).flux > brightest.flux) || is_long(emitter(i));
  };
  if (brightest.is_star() || huddle.size() < 2 || std::ranges::any_of(huddle, outshines)) {
    return;
  }
  const int slice = similarity_->voxel_of(brightest).slice;
  Column sums{};  // Of x, y, z and the squared distance with any size, weighted by flux.
  double flux = 0;
  for (const int i : huddle) {
    const Emitter near = scene_->beside(emitter(i), brightest);
    if (!near.is_star() && similarity_->align(near, slice).correlation < std::cos(linear_angle)) {
      return;  // Its depth is its own.
    }
    const Emitter part = near.is_star() ? similarity_->moved_to(near, slice) : near;
    const double x = part.x - brightest.x;
    const double y = part.y - brightest.y;
    sums += part.flux * Column{x, y, part.z, x * x + y * y + 2 * part.size};
    flux += part.flux;
  }
  const Column mean = sums / flux;
  const Emitter whole{{brightest.x + mean[0], brightest.y + mean[1], mean[2], flux}};
  const double size = (mean[3] - mean[0] * mean[0] - mean[1] * mean[1]) / 2;
  attempt({huddle, {with_size(whole, size, *scene_->plane().tables)}});
}

// A lobe fits a plain spot well enough to pass for a source, and a huddle of them a broad one.
void Search::change_kind(int index) {
  if (!std::isfinite(scene_->prices.star) || is_long(emitter(index))) {
    return;
  }
  if (emitter(index).is_star()) {
    replace({index}, false);
    return;
  }
  if (const auto huddle = huddle_of(index, overlapping);
      huddle.size() > 1 && replace(huddle, true)) {
    return;
  }
  compare_with_stars(index);
}

// By one emitter. Returns whether they were.
bool Search::replace(const std::vector<int>& group, bool by_star) {
  const auto [substitute, gain, doubt] = best_substitute(group, by_star);
  double saving = -scene_->prices.of(substitute);
  for (const int i : group) {
    saving += scene_->prices.of(emitter(i));
  }
  return gain + doubt + saving > 0 && attempt({group, {substitute}}).accepted;
}

// Stars are tried also if they could only earn the source a flag.
void Search::compare_with_stars(int index) {
  const Prices& prices = scene_->prices;
  const Emitter source = emitter(index);
  const auto [star, gain, doubt] = best_substitute({&index, 1}, true);
  member(index).star_cost = Member::untried;
  const auto measure = [&](std::vector<Emitter> stars) {
    const double cost = attempt({{index}, std::move(stars), false, prices.proof}).cost;
    member(index).star_cost = std::min(member(index).star_cost, cost);
  };
  if (gain + doubt + std::max(prices.of(source) - prices.star, prices.proof) > 0) {
    measure({star});
  }
  // Where there are stars, two may lie side by side along the lobe.
  if (member(index).present && prices.proof > 0 && gain + 2 * doubt + prices.proof > 0) {
    const auto [x, y] = scene_->plane().table_of(source).at(source.z).long_axis;
    const auto half = [&, whole = star](double shift) {
      return Emitter{{whole.x + shift * x, whole.y + shift * y, whole.z, whole.flux / 2},
                     Kind::star};
    };
    measure({half(-linear_angle / 2), half(linear_angle / 2)});
  }
}

// A few look so only because their neighbours have yet to be found.
bool Search::looks_starry() const {
  int starlike = 0;
  int others = 0;
  for (int i = 0; i < std::ssize(scene_->members()) && std::isfinite(scene_->prices.star); ++i) {
    if (member(i).present) {
      const double gain = is_long(emitter(i)) ? -HUGE_VAL : best_substitute({&i, 1}, true).gain;
      ++(gain > scene_->prices.star - scene_->prices.source ? starlike : others);
    }
  }
  return starlike > std::max(others / 4, 4);
}

// A kernel of unit norm sees the amplitudes that it replaces through their correlations with it,
// and the residual. It gains half the square of that, less half the square of their own light.
Search::Substitute Search::best_substitute(std::span<const int> group, bool star) const {
  std::vector<Emitter> parts;
  double squares = 0;
  double total = 0;
  for (const int i : group) {
    const Emitter part = scene_->beside(emitter(i), emitter(group[0]));
    const double amplitude = similarity_->amplitude_of(part);
    squares += amplitude * amplitude;
    for (const Emitter& other : parts) {
      squares +=
          2 * amplitude * similarity_->amplitude_of(other) * similarity_->overlap(part, other);
    }
    total += amplitude;
    parts.push_back(part);
  }

  Substitute best{similarity_->emitter_at({similarity_->slices_of(star).begin}, 0),
                  -std::numeric_limits<double>::infinity()};
  for (auto [slice, end] = similarity_->slices_of(star); slice < end; ++slice) {
    Emitter candidate = similarity_->emitter_at({slice}, 0);
    for (const Emitter& part : parts) {
      const Alignment shift = similarity_->align(part, slice);
      candidate.x += similarity_->amplitude_of(part) / total * (part.x + shift.x);
      candidate.y += similarity_->amplitude_of(part) / total * (part.y + shift.y);
    }
    const Voxel voxel = similarity_->voxel_of(candidate);
    const auto [pull, information] =
        project(similarity_->lobes(), voxel, scene_->grid(), scene_->slopes());
    double seen = pull / information;
    for (const Emitter& part : parts) {
      seen += similarity_->amplitude_of(part) *
              similarity_->overlap(similarity_->voxel_of(part), voxel);
    }
    const double gain = information * (seen * seen - squares) / 2;
    if (seen > 0 && gain > best.gain) {
      candidate.flux = seen / similarity_->dictionary().norms[slice];
      // Rounding to voxels can lose a tenth of the square.
      best = {candidate, gain, 0.1 * information * squares / 2};
    }
  }
  return best;
}

}  // namespace rotloc
