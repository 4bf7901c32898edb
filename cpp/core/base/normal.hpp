// The normal distribution.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

namespace rotloc {

inline double normal_density(double score) {
  return std::exp(-score * score / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
}

// The chance of more than this many standard deviations.
inline double normal_tail(double score) {
  return std::erfc(score / std::numbers::sqrt2) / 2;
}

struct NormalPart {
  double share = 0;
  double mean = 0;
};

inline NormalPart normal_between(double mean, double deviation, double low, double high) {
  const double a = (low - mean) / deviation;
  const double b = (high - mean) / deviation;
  const double share = b > 0 ? normal_tail(a) - normal_tail(b) : normal_tail(-b) - normal_tail(-a);
  const double shift = (normal_density(a) - normal_density(b)) / (share + 1e-300);
  return {share, std::clamp(mean + deviation * shift, low, high)};
}

}  // namespace rotloc
