// Random numbers that are the same on every platform, as the standard distributions are not.
#pragma once

#include <cmath>
#include <numbers>
#include <numeric>
#include <random>
#include <span>

namespace rotloc {

class Random {  // NOLINT(bugprone-random-generator-seed): results are to be repeatable.
 public:
  // From 0 to below 1.
  double uniform() { return static_cast<double>(engine_()) / 0x1p32; }
  bool chance(double probability) { return uniform() < probability; }
  int below(std::ptrdiff_t count) {
    return static_cast<int>(uniform() * static_cast<double>(count));
  }
  double normal() {
    const double radius = std::sqrt(-2 * std::log1p(-uniform()));
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }
  // An index, in proportion to its weight.
  int choice(std::span<const double> weights) {
    double left = uniform() * std::reduce(weights.begin(), weights.end());
    int index = 0;
    while (index + 1 < std::ssize(weights) && (left -= weights[index]) >= 0) {
      ++index;
    }
    return index;
  }

 private:
  std::mt19937 engine_;
};

}  // namespace rotloc
