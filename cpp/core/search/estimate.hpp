// What to report of a source, once the last joint fit is done.
#pragma once

#include "fit/block.hpp"
#include "search/scene.hpp"
#include "search/similarity.hpp"

namespace rotloc {

struct Estimate {
  Emitter emitter;
  Block covariance;  // Of x, y, z and flux.
};

// Noise ripples a faint source's likelihood along the depths that keep its lobe still, and the
// highest ripple is a worse estimate than their weighted mean. A bright source stays as fitted.
Estimate averaged_over_depth(const Similarity& similarity, Scene& scene, int index);

}  // namespace rotloc
