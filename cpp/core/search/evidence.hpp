// What the residual says of one more source, at every voxel.
#pragma once

#include <vector>

#include "base/likelihood.hpp"
#include "lattice/operator.hpp"

namespace rotloc {

// A matched filter. A voxel's score is its best amplitude over that amplitude's standard deviation,
// so a source there would gain about score^2 / 2 in log-likelihood.
class Evidence {
 public:
  struct Peak {
    Voxel voxel;
    float score = 0;
  };

  Evidence(const Operator& op, int threads);

  int slices() const { return op_->lattice().slices; }

  // The deviations change little as sources move, so they need not be renewed with the scores.
  void weigh(const Image& weight);
  void measure(const Image& residual);

  // Voxels may lie anywhere: they wrap round periodic edges, and score 0 off the lattice.
  float score(const Voxel& voxel) const;
  // Interpolated between the voxels of a slice.
  double score(int slice, double x, double y) const;
  // Of a residual that has changed since `measure`.
  float fresh_score(const Voxel& voxel, const Image& residual) const;
  float deviation(const Voxel& voxel) const;
  // Highest first.
  std::vector<Peak> peaks(float threshold) const;

 private:
  std::ptrdiff_t find(Voxel voxel) const;

  const Operator* op_;
  Operator::Workspace workspace_;
  Buffer<float> scores_;
  Buffer<float> deviations_;
};

}  // namespace rotloc
