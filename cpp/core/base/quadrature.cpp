#include "base/quadrature.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "base/lazy.hpp"

namespace rotloc {
namespace {

// The roots of Legendre's polynomial, by Newton's method.
std::vector<Node> nodes_of(int count) {
  std::vector<Node> nodes;
  for (int i = 0; i < count; ++i) {
    double x = -std::cos(std::numbers::pi * (i + 0.75) / (count + 0.5));
    double slope = 1;
    for (int step = 0; step < 5; ++step) {
      double value = x;
      double before = 1;
      for (int n = 2; n <= count; ++n) {
        before = std::exchange(value, ((2 * n - 1) * x * value - (n - 1) * before) / n);
      }
      slope = count * (x * value - before) / (x * x - 1);
      x -= value / slope;
    }
    nodes.push_back({x / 2, 1 / ((1 - x * x) * slope * slope)});
  }
  return nodes;
}

}  // namespace

std::span<const Node> gauss_legendre(int count) {
  constexpr int most = 128;
  static const std::array<Lazy<std::vector<Node>>, most> rules;
  count = std::clamp(count, 1, most);
  return rules[count - 1].get([=] { return nodes_of(count); });
}

}  // namespace rotloc
