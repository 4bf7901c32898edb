// The mean of a smooth function from -1/2 to 1/2, by a few of its values.
#pragma once

#include <span>

namespace rotloc {

struct Node {
  double at = 0;
  double weight = 0;
};

// In rising order. There are at most 128, however many are asked for.
std::span<const Node> gauss_legendre(int count);

}  // namespace rotloc
