// The moves that change an emitter's kind: to and from a size, and between sources and stars.
#include <algorithm>
#include <cmath>

#include "search/doubles.hpp"
#include "search/search.hpp"

namespace rotloc {
namespace {

Emitter with_size(const Emitter& source, double size, const PsfTables& tables) {
  Emitter sized = source.at(0);
  sized.kind = Kind::sized;
  sized.size = std::clamp(size, tables.size(1) / 2, tables.largest_size());
  return sized;
}

// The squared norm of the light of some emitters on a plane.
double energy_of(const SimilarityTable& table, std::span<const Emitter> parts) {
  double squares = 0;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const double amplitude = table.amplitude_of(parts[i]);
    squares += amplitude * amplitude;
    for (const Emitter& other : parts.first(i)) {
      squares += 2 * amplitude * table.amplitude_of(other) * table.overlap(parts[i], other);
    }
  }
  return squares;
}

}  // namespace

// If the residual's score for one is at least so high. Returns whether it took one.
bool Search::give_size(int index, double least_score) {
  const Emitter source = emitter(index);
  if (source.kind == Kind::sized || source.is_star() || is_long(source)) {
    return false;
  }
  const auto [size, variance] = read_size(*scene_, *similarity_, source);
  return size > least_score * std::sqrt(variance) &&
         attempt({{index}, {with_size(source, size, scene_->tables())}}).accepted;
}

void Search::drop_extent(int index) {
  const Emitter source = emitter(index);
  const Emitter point = source.at(0);
  const Prices& prices = scene_->prices;
  if (source.has_extent() &&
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
  // Points that stand for a size lack some of its width. A pair must clearly, as it saves no price.
  const auto lacks_width = [&, least = huddle.size() == 2 ? 2 : 1](int i) {
    const auto [size, variance] = read_size(*scene_, *similarity_, emitter(i));
    return emitter(i).kind != Kind::point || size > least * std::sqrt(variance);
  };
  if (std::ranges::none_of(huddle, lacks_width)) {
    return;
  }
  const int slice = similarity_->slice_of(brightest);
  Column sums{};  // Of x, y, z and the squared distance with any size, weighted by flux.
  Emitter whole;
  for (const int i : huddle) {
    const Emitter near = scene_->beside(emitter(i), brightest);
    if (!near.is_star() && similarity_->align(near, slice).correlation < std::cos(linear_angle)) {
      return;  // Its depth is its own.
    }
    const Emitter part = near.is_star() ? similarity_->moved_to(near, slice) : near;
    const double x = part.x - brightest.x;
    const double y = part.y - brightest.y;
    sums += part.flux * Column{x, y, part.z, x * x + y * y + 2 * part.size};
    whole.add_light_of(part);
  }
  const Column mean = sums / whole.flux;
  whole.x = brightest.x + mean[0];
  whole.y = brightest.y + mean[1];
  whole.z = mean[2];
  const double size = (mean[3] - mean[0] * mean[0] - mean[1] * mean[1]) / 2;
  attempt({huddle, {with_size(whole, size, scene_->tables())}});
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
    const auto [x, y] = scene_->tables().psf().at(source.z).long_axis;
    const auto half = [&, whole = star](double shift) {
      Emitter part = whole;
      part.x += shift * x;
      part.y += shift * y;
      part.flux /= 2;
      return part;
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
  const SimilarityTable& first = similarity_->on(0);
  std::vector<Emitter> parts;
  std::vector<std::vector<Emitter>> seen(scene_->planes());
  double total = 0;
  for (const int i : group) {
    const Emitter& part = parts.emplace_back(scene_->beside(emitter(i), emitter(group[0])));
    total += first.amplitude_of(part);
    for (int p = 0; p < scene_->planes(); ++p) {
      seen[p].push_back(part.through(scene_->plane(p).projection));
    }
  }
  std::vector<double> energies(scene_->planes());
  for (int p = 0; p < scene_->planes(); ++p) {
    energies[p] = energy_of(similarity_->on(p), seen[p]);
  }

  Substitute best{first.emitter_at({first.slices_of(star).begin}, 0), -HUGE_VAL};
  for (auto [slice, end] = first.slices_of(star); slice < end; ++slice) {
    Emitter candidate = first.emitter_at({slice}, 0);
    for (const Emitter& part : parts) {
      const Alignment shift = similarity_->align(part, slice);
      candidate.x += first.amplitude_of(part) / total * (part.x + shift.x);
      candidate.y += first.amplitude_of(part) / total * (part.y + shift.y);
    }
    Tally tally;
    double own_gain = 0;
    for (int p = 0; p < scene_->planes(); ++p) {
      const SimilarityTable& table = similarity_->on(p);
      const Plane& plane = scene_->plane(p);
      const Voxel voxel = table.voxel_of(plane.projection(candidate));
      const auto [pull, information] =
          project(table.lobes(), voxel, plane.grid(), scene_->slopes(p));
      double amplitude = pull / information;
      for (const Emitter& part : seen[p]) {
        amplitude += table.amplitude_of(part) * table.overlap(table.voxel_of(part), voxel);
      }
      const float deviation = 1 / std::sqrt(information);
      tally.add(plane.projection, table.dictionary().norms[slice],
                {static_cast<float>(amplitude / deviation), deviation});
      own_gain += information * energies[p] / 2;
    }
    const auto [substitute, score] = tally.at(candidate);
    if (const double gain = 1.0 * score * score / 2 - own_gain; score > 0 && gain > best.gain) {
      // Rounding to voxels can lose a tenth of the square.
      best = {substitute, gain, 0.1 * own_gain};
    }
  }
  return best;
}

}  // namespace rotloc
