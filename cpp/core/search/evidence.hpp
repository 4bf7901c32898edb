// What the residual of one plane says of one more source, at any voxel.
#pragma once

#include <cmath>
#include <memory>
#include <vector>

#include "base/likelihood.hpp"
#include "lattice/operator.hpp"
#include "search/screen.hpp"

namespace rotloc {

// The sums over a voxel's kernel h of  h r  and  h^2 w.
struct Projected {
  float pull = 0;
  float information = 0;
};

Projected project(const Stack& kernels, const Voxel& voxel, const Grid& grid, const Slopes& slopes);

struct Reading {
  float score = 0;
  float deviation = HUGE_VALF;  // Of the amplitude.
};

// A matched filter. A voxel's score is its best amplitude over that amplitude's standard deviation,
// so a source there would gain about score^2 / 2 in log-likelihood.
class Evidence {
 public:
  struct Peak {
    Voxel voxel;
    float score = 0;
  };

  Evidence() = default;
  Evidence(const Evidence&) = delete;
  Evidence& operator=(const Evidence&) = delete;
  virtual ~Evidence() = default;

  virtual int slices() const = 0;
  // The slopes must stay in place while it is asked. The weights change little as sources move, and
  // are looked at again only with `reweigh`.
  virtual void measure(const Slopes& slopes, bool reweigh) = 0;

  // Voxels may lie anywhere: they wrap round periodic edges, and score 0 off the lattice.
  virtual Reading read(const Voxel& voxel) const = 0;
  virtual float score(const Voxel& voxel) const { return read(voxel).score; }
  // Of the slopes as they are now, which may have changed since `measure`.
  virtual Reading read_afresh(const Voxel& voxel) const = 0;
  // Highest first.
  virtual std::vector<Peak> peaks(float threshold) const = 0;

  // Interpolated between the voxels of a slice.
  double score_between(int slice, double x, double y) const;
};

// All voxels at once, by transforms. Its cost follows the frame's area. The coarse operator has
// every other one of the fine one's depths, and the same stars after them.
std::unique_ptr<Evidence> lattice_evidence(const Operator& fine, const Operator& coarse,
                                           int threads);

// Only the voxels that are asked for, and the peaks that a screen lets through. Its cost follows
// the number of sources. They may lie within `bounds`.
std::unique_ptr<Evidence> direct_evidence(const Stack& kernels, int slices, const Screen& screen,
                                          const Grid& grid, const Box& bounds);

}  // namespace rotloc
