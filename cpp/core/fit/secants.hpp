// Corrections to an approximate curvature, from how the gradient really changed (L-BFGS).
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <span>
#include <vector>

#include "base/dense.hpp"
#include "fit/envelope.hpp"

namespace rotloc {

// The normal equations leave out the PSF's wings, which add up when many fluxes change together,
// and the residual's own curvature, which matters to faint sources. A few secants supply both.
class Secants {
 public:
  void clear() { count_ = 0; }

  // Notes a step that was taken from where the objective had the given descent.
  void leave(std::span<const double> step, std::span<const double> descent) {
    std::ranges::rotate(pairs_, pairs_.end() - 1);
    pairs_[0].step.assign(step.begin(), step.end());
    pairs_[0].change.assign(descent.begin(), descent.end());
  }

  // Completes that note with the descent at the step's end.
  void arrive(std::span<const double> descent) {
    Pair& pair = pairs_[0];
    const double slope = dot(pair.step, pair.change);
    std::ranges::transform(pair.change, descent, pair.change.begin(), std::minus());
    pair.curvature = dot(pair.step, pair.change);
    // A step that met little curvature was not taken in a quadratic bowl.
    count_ = slope > 0 && pair.curvature > 0.2 * slope ? std::min(count_ + 1, memory) : 0;
  }

  // x <- (the corrected curvature)^-1 x
  void solve(const EnvelopeMatrix& factor, std::span<double> x) const {
    const auto add = [&](double scale, const std::vector<double>& v) {
      std::ranges::transform(x, v, x.begin(), [=](double a, double b) { return a + scale * b; });
    };
    std::array<double, memory> along{};
    for (int k = 0; k < count_; ++k) {
      along[k] = dot(pairs_[k].step, x) / pairs_[k].curvature;
      add(-along[k], pairs_[k].change);
    }
    factor.solve(x);
    for (int k = count_ - 1; k >= 0; --k) {
      add(along[k] - dot(pairs_[k].change, x) / pairs_[k].curvature, pairs_[k].step);
    }
  }

 private:
  static constexpr int memory = 3;
  struct Pair {
    std::vector<double> step;
    std::vector<double> change;
    double curvature = 0;
  };
  std::array<Pair, memory> pairs_;  // Newest first.
  int count_ = 0;
};

}  // namespace rotloc
