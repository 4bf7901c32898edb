// The blur that all of a plane's sources share.
#pragma once

#include <optional>

#include "search/scene.hpp"

namespace rotloc {

// One of Newton's steps from the present blur, or back to none if a blur does not pay its price.
// Nothing, if no step is worth taking. `light` is that of the sources.
std::optional<Blur> improve_blur(Scene& scene, int plane, const Image& light, const Blur& now,
                                 double widest);

}  // namespace rotloc
