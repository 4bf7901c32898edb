// First guesses of streaks. Points that stand for one have their lobes in a row along it.
#pragma once

#include <vector>

#include "search/scene.hpp"
#include "search/similarity.hpp"

namespace rotloc {

struct Row {
  std::vector<int> members;
  Emitter streak;      // With their flux, their centre and their spread.
  double scatter = 0;  // Of their lobes across it, in pixels.
};

// Those of two or more members through one of them, with the most light first.
std::vector<Row> rows_through(const Scene& scene, const Similarity& similarity, int index);

// The flux of the other members beside a row, in a strip that is four times as wide.
double flux_beside(const Scene& scene, const Similarity& similarity, const Row& row, int seed);

}  // namespace rotloc
