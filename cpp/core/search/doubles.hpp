// Whether an emitter stands for two that are too close to be told apart.
#pragma once

#include <span>
#include <vector>

#include "fit/block.hpp"
#include "search/scene.hpp"
#include "search/similarity.hpp"

namespace rotloc {

// What the residual says of a size, in square pixels, beyond any that the emitter has.
struct SizeReading {
  double size = 0;
  double variance = 0;
};

SizeReading read_size(const Scene& scene, const Similarity& similarity, const Emitter& emitter,
                      int shape = round_shape);

struct Doubling {
  Block spread{};  // The covariance of the brighter one's x, y and z round the emitter's.
  double probability = 0;
  double flux_spread = 0;  // The mean square of the fainter one's share of the flux.
};

// For each member: by its size, its flux, and the density of sources round it. The scene's fitter
// must be linearised.
std::vector<Doubling> doublings(Scene& scene, const Similarity& similarity,
                                std::span<const double> densities);

}  // namespace rotloc
