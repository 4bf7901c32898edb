// Where the search starts.
#pragma once

#include <vector>

#include "method/method.hpp"
#include "search/scene.hpp"
#include "search/similarity.hpp"

namespace rotloc {

struct InitialGuess {
  // What the proposals may have missed of the light, over the noise; 1 or more.
  double confusion = 1;
  std::vector<Emitter> emitters;
  std::vector<Emitter> voxels;
};

// The clusters of a few iterations of the paper's NC model, above the scene's backgrounds. The
// planes with the most light propose, and any other whose light is not that of their proposals.
InitialGuess propose(const Task& task, const Scene& scene, const Similarity& similarity,
                     bool with_stars, const Checkpoint& checkpoint);

}  // namespace rotloc
