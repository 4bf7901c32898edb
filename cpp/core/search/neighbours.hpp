// The members whose images lie near an emitter's.
#pragma once

#include <cmath>

#include "search/scene.hpp"
#include "search/similarity.hpp"

namespace rotloc {

// Calls visit(index, correlation) for each other member whose image is near an emitter's.
template <class Visit>
void for_each_neighbour(const Scene& scene, const Similarity& similarity, const Emitter& centre,
                        const Visit& visit, int except = -1) {
  const Grid& grid = scene.grid();
  const auto apart = [&](double offset, double paths, int period) {
    const double reach = similarity.reach() + paths / 2;
    return std::abs(offset) > reach && (!grid.periodic() || std::abs(offset) < period - reach);
  };
  for (int i = 0; const Member& member : scene.members()) {
    const Emitter& other = member.emitter;
    if (!apart(other.y - centre.y, std::abs(other.vy) + std::abs(centre.vy), grid.rows) &&
        !apart(other.x - centre.x, std::abs(other.vx) + std::abs(centre.vx), grid.cols) &&
        member.present && i != except) {
      visit(i, similarity.overlap(scene.beside(other, centre), centre));
    }
    ++i;
  }
}

struct Neighbour {
  int index = -1;
  float overlap = 0;
};

inline Neighbour closest_to(const Scene& scene, const Similarity& similarity, const Emitter& centre,
                            int except = -1) {
  Neighbour closest;
  for_each_neighbour(
      scene, similarity, centre,
      [&](int i, float overlap) {
        if (overlap > closest.overlap) {
          closest = {i, overlap};
        }
      },
      except);
  return closest;
}

}  // namespace rotloc
