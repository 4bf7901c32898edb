// The paper's penalties, for one non-negative amplitude x whose kernel has the given norm.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <variant>

namespace rotloc {

// Concave and non-decreasing in x, so that its tangent majorises it.
template <class T>
concept ConcavePenalty = requires(const T penalty, float x, float norm) {
  { penalty.value(x, norm) } -> std::same_as<float>;
  { penalty.slope(x, norm) } -> std::same_as<float>;
};

// mu x
struct L1 {
  float strength;

  float value(float x, float /*norm*/) const { return strength * x; }
  float slope(float /*x*/, float /*norm*/) const { return strength; }
};

// mu x / (a + x)
struct NonConvex {
  float strength;
  float scale;

  float value(float x, float /*norm*/) const { return strength * x / (scale + x); }
  float slope(float x, float /*norm*/) const {
    return strength * scale / ((scale + x) * (scale + x));
  }
};

// mu - (sqrt(2 mu) - norm x)^2 / 2 until that reaches mu: the continuous exact l0 penalty.
struct Cel0 {
  float strength;

  float value(float x, float norm) const {
    return strength - 0.5F * shortfall(x, norm) * shortfall(x, norm);
  }
  float slope(float x, float norm) const { return norm * shortfall(x, norm); }
  float shortfall(float x, float norm) const {
    return std::max(std::sqrt(2 * strength) - norm * x, 0.0F);
  }
};

using Penalty = std::variant<L1, NonConvex, Cel0>;

}  // namespace rotloc
