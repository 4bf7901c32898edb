// What the explanations that the search met on its way have in each member's place.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "search/scene.hpp"
#include "search/similarity.hpp"

namespace rotloc {

struct Counterpart {
  std::optional<Source> source;
  double weight = 0;  // The rival's probability, over that of the scene as it is.
};

// Of the rivals that still apply, the likeliest first. `densities` are those of sources round each
// member, in each square pixel.
std::vector<std::vector<Counterpart>> counterparts(const Scene& scene, const Similarity& similarity,
                                                   std::span<const double> densities);

}  // namespace rotloc
