// Smooth backgrounds, and the choice of how smooth.
#pragma once

#include <vector>

#include "base/dense.hpp"
#include "detector/exposure.hpp"
#include "fit/surface.hpp"

namespace rotloc {

// Tensor-product splines: flat, then tilted, then cubic with ever closer knots.
class BackgroundLadder {
 public:
  static constexpr int first_curved = 2;

  BackgroundLadder(const Grid& grid, double finest_spacing);

  int size() const { return static_cast<int>(rungs_.size()); }
  const Surface& operator[](int rung) const { return rungs_[rung].surface; }
  // Images come as their sums over bins. These are of the surface that is nearest to one.
  std::vector<double> coefficients(int rung, const Image& sums) const;

  // The rung that best pays for itself on an image of background and white noise, or one finer:
  // what a curved surface only just misses is as smooth as a source's wings, and makes one. A
  // surface gets no credit for as much as it would explain of the `doubtful` light, if any is
  // given.
  int choose(const Image& sums, double variance, const Image& doubtful = {}) const;

  // With each bin that has no observed pixel filled in from those round it.
  Image filled_in(const Image& sums, const Image& observed) const;

  struct Guess {
    int rung = 0;
    std::vector<double> coefficients;
  };
  // Above some known light: flat, unless the frame has haze that no lobes go with.
  Guess first_guess(const Exposure& exposure, const Image& known) const;

 private:
  struct Rung {
    Surface surface;
    Surface coarse;    // On bins.
    DenseMatrix down;  // The inverses of the two axes' Gram matrices.
    DenseMatrix across;
  };
  void add_rung(int degree, int down, int across);
  std::vector<double> solve(int rung, std::span<const double> products) const;
  double explained(int rung, const Image& sums) const;
  std::vector<double> products(int rung, const Image& sums) const;

  Grid grid_;
  double finest_;
  Image areas_;  // Of the bins.
  std::vector<Rung> rungs_;
};

}  // namespace rotloc
