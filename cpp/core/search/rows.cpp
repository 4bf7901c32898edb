#include "search/rows.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <iterator>
#include <span>
#include <utility>

namespace rotloc {
namespace {

// In radians of the image's turn: how far a row's points lie beside it, and apart.
constexpr double widest = 1.3;
constexpr double longest_gap = 4;
// The points of one streak differ in flux by less than this factor.
constexpr double unevenness = 4;

// A member with its lobe where it is, at the depth of the row's first and relative to that.
struct Bead {
  int index = 0;
  Emitter emitter;
};

Row row_of(std::span<const Bead> beads, const Emitter& origin) {
  Row row;
  Column first{};   // Of x, y and 1, weighted by flux;
  Column second{};  // and of xx, yy and xy.
  for (const auto& [index, e] : beads) {
    row.members.push_back(index);
    row.streak.add_light_of(e);
    first += e.flux * Column{e.x, e.y, 1, 0};
    second += e.flux * Column{e.x * e.x + e.vx * e.vx / 12, e.y * e.y + e.vy * e.vy / 12,
                              e.x * e.y + e.vx * e.vy / 12, 0};
  }
  const double flux = first[2];
  const double x = first[0] / flux;
  const double y = first[1] / flux;
  const Column spread = second / flux - Column{x * x, y * y, x * y, 0};
  const double difference = std::hypot(spread[0] - spread[1], 2 * spread[2]);
  const double angle = std::atan2(2 * spread[2], spread[0] - spread[1]) / 2;
  const double length = std::sqrt(12 * difference) + 1e-3;
  row.streak = {{origin.x + x, origin.y + y, origin.z, flux},
                Kind::moving,
                0,
                length * std::cos(angle),
                length * std::sin(angle),
                0,
                row.streak.spectrum};
  row.scatter = std::sqrt(std::max(spread[0] + spread[1] - difference, 0.0) / 2);
  std::ranges::sort(row.members);
  return row;
}

// Those that follow on from the first, in a direction.
void extend(std::span<const Bead> beads, double x, double y, double turn, std::vector<Bead>& run) {
  const auto along = [=](const Bead& bead) { return bead.emitter.x * x + bead.emitter.y * y; };
  const auto half = [=](const Bead& bead) {
    return std::abs(bead.emitter.vx * x + bead.emitter.vy * y) / 2;
  };
  std::vector<Bead> ahead;
  std::ranges::copy_if(beads.subspan(1), std::back_inserter(ahead), [&](const Bead& bead) {
    const Emitter& e = bead.emitter;
    const double beside = std::abs(e.x * y - e.y * x) + 0.5 * std::abs(e.vx * y - e.vy * x);
    return along(bead) > 0 && beside * turn < widest + 0.05 * along(bead) * turn;
  });
  std::ranges::sort(ahead, {}, along);
  double end = half(beads[0]);
  for (const Bead& bead : ahead) {
    if ((along(bead) - half(bead) - end) * turn > longest_gap) {
      break;
    }
    end = std::max(end, along(bead) + half(bead));
    run.push_back(bead);
  }
}

}  // namespace

std::vector<Row> rows_through(const Scene& scene, const Similarity& similarity, int index) {
  const Emitter seed = scene.members()[index].emitter;
  const int slice = similarity.slice_of(seed);
  const Emitter origin = similarity.moved_to(seed, slice);
  const double turn = similarity.turns(seed).lateral;
  const auto on_a_lobe = [&](const Emitter& e) {
    return e.flux / std::hypot(1, e.speed() * turn / 2.5);
  };

  std::vector<Bead> beads{{index, origin}};
  for (int i = 0; i < std::ssize(scene.members()); ++i) {
    const Member& member = scene.members()[i];
    const double share = on_a_lobe(member.emitter) / on_a_lobe(seed);
    // A bright point whose image is quite another is a source of its own.
    if (member.present && i != index && share < unevenness &&
        (share < 0.6 || member.emitter.is_star() || member.emitter.is_moving() ||
         similarity.align(member.emitter, slice).correlation > std::cos(linear_angle))) {
      beads.push_back({i, similarity.moved_to(scene.beside(member.emitter, seed), slice)});
    }
  }
  for (Bead& bead : beads) {
    bead.emitter.x -= origin.x;
    bead.emitter.y -= origin.y;
  }

  std::vector<Row> rows;
  const auto note = [&](std::span<const Bead> run) {
    Row row = row_of(run, origin);
    if (run.size() > 1 && std::ranges::count(rows, row.members, &Row::members) == 0) {
      rows.push_back(std::move(row));
    }
  };
  for (const Bead& next : std::span(beads).subspan(1)) {
    const double distance = std::hypot(next.emitter.x, next.emitter.y) + 1e-9;
    if ((distance - (seed.speed() + next.emitter.speed()) / 2) * turn < longest_gap) {
      // A streak knows its direction better than a near neighbour does.
      const bool own = seed.speed() > distance;
      const double x = own ? seed.vx / seed.speed() : next.emitter.x / distance;
      const double y = own ? seed.vy / seed.speed() : next.emitter.y / distance;
      std::vector<Bead> run{beads[0]};
      extend(beads, x, y, turn, run);
      extend(beads, -x, -y, turn, run);
      note(run);
      note(std::array{beads[0], next});
    }
  }
  std::ranges::stable_sort(rows, std::ranges::greater(),
                           [](const Row& row) { return row.streak.flux; });
  return rows;
}

double flux_beside(const Scene& scene, const Similarity& similarity, const Row& row, int seed) {
  const Emitter& streak = row.streak;
  const Emitter& first = scene.members()[seed].emitter;
  const double width = 4 * widest / similarity.turns(first).lateral;
  double flux = 0;
  for (int i = 0; const Member& member : scene.members()) {
    const Emitter other =
        similarity.moved_to(scene.beside(member.emitter, streak), similarity.slice_of(first));
    const double x = (other.x - streak.x) / streak.speed();
    const double y = (other.y - streak.y) / streak.speed();
    if (member.present && 2 * std::abs(x * streak.vx + y * streak.vy) < streak.speed() &&
        std::abs(x * streak.vy - y * streak.vx) < width &&
        !std::ranges::binary_search(row.members, i)) {
      flux += other.flux;
    }
    ++i;
  }
  return flux;
}

}  // namespace rotloc
