#include "lattice/weighted_l1.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/simd.hpp"
#include "lattice/peaks.hpp"

namespace rotloc {
namespace {

// Each Newton step is solved to this share of the present violation.
constexpr float forcing = 0.1F;
// A step is taken when it gains this share of what the gradient promises.
constexpr double sufficient_decrease = 0.1;
constexpr int max_halvings = 12;

// A solution has no more non-zero voxels than the frame has pixels.
std::size_t working_set_capacity(const Operator& op) {
  return std::min(op.lattice().size(), std::ptrdiff_t{op.grid().rows} * op.grid().cols + 1024);
}

// out = a + scale b
ROTLOC_KERNEL void add_scaled(const float* a, float scale, const float* b, float* out,
                              std::ptrdiff_t count) {
#pragma omp simd
  for (std::ptrdiff_t i = 0; i < count; ++i) {
    out[i] = a[i] + scale * b[i];
  }
}

ROTLOC_KERNEL float weighted_square(const Image& image, const Image& weight) {
  Lanes total{};
  for (std::ptrdiff_t i = 0; i < image.size(); i += lane_count) {
    total += load(image.at() + i) * load(image.at() + i) * load(weight.at() + i);
  }
  return sum(total);
}

// Returns the highest value above the threshold, or 0, and appends the peaks while there is room.
ROTLOC_KERNEL float add_peaks(const Lattice& lattice, std::span<const float> descent,
                              std::vector<Coordinate>& working_set) {
  float highest = 0;
  for_each_peak(lattice, descent, 0, [&](const Voxel& voxel, float value) {
    highest = std::max(highest, value);
    if (working_set.size() < working_set.capacity()) {
      working_set.push_back({.voxel = voxel, .descent = value});
    }
  });
  return highest;
}

}  // namespace

WeightedL1::WeightedL1(const Operator& op, const Stack& compact, const Observation& observation,
                       Image background, int threads)
    : op_(&op),
      observation_(&observation),
      workspace_(op, threads),
      model_(compact, op.grid()),
      descent_(op.lattice().size()),
      mean_(std::move(background)),
      direction_(op.grid()),
      trial_(op.grid()),
      slopes_{Image(op.grid()), Image(op.grid())},
      data_term_(misfit(observation, mean_, slopes_)) {
  support_.reserve(working_set_capacity(op));
  steps_.reserve(working_set_capacity(op));
  working_set_.reserve(working_set_capacity(op));
}

WeightedL1::Outcome WeightedL1::solve(std::span<const float> weights, float tolerance, float onset,
                                      int max_iterations, const Checkpoint& checkpoint) {
  Outcome outcome;
  while (outcome.iterations < max_iterations) {
    checkpoint();
    outcome.optimality = choose_working_set(weights);
    if (outcome.optimality <= std::max(tolerance, support_.empty() ? onset : 0)) {
      return outcome;
    }
    model_.minimise(working_set_, slopes_.weight, forcing * outcome.optimality, checkpoint);
    if (!take_step(weights)) {
      return outcome;
    }
    ++outcome.iterations;
  }
  return outcome;
}

// Returns the largest violation of: descent = 0 on the support, descent <= 0 off it.
float WeightedL1::choose_working_set(std::span<const float> weights) {
  const Lattice& lattice = op_->lattice();
  op_->adjoint(slopes_.residual, descent_, workspace_);
  add_scaled(descent_.data(), -1, weights.data(), descent_.data(), lattice.size());

  float violation = 0;
  working_set_.clear();
  for (const Atom& atom : support_) {
    float& descent = descent_[lattice.index(atom.voxel)];
    working_set_.push_back({.voxel = atom.voxel, .amplitude = atom.amplitude, .descent = descent});
    violation = std::max(violation, std::abs(descent));
    descent = 0;  // Keeps the voxel from being chosen twice, and from hiding its neighbours.
  }
  violation = std::max(violation, add_peaks(lattice, descent_, working_set_));
  // The best newcomers go first, so that the many which resemble them never leave zero.
  std::ranges::sort(working_set_.begin() + std::ssize(support_), working_set_.end(),
                    std::ranges::greater(), &Coordinate::descent);
  return violation;
}

// Backtracks along the Newton step. False if single precision can show no more descent.
bool WeightedL1::take_step(std::span<const float> weights) {
  double promised = 0;
  double penalty_change = 0;
  steps_.clear();
  for (const Coordinate& coordinate : working_set_) {
    steps_.push_back({coordinate.voxel, coordinate.step});
    promised += double{coordinate.descent} * coordinate.step;
    penalty_change += double{weights[op_->lattice().index(coordinate.voxel)]} * coordinate.step;
  }
  direction_.clear();
  op_->forward(steps_, direction_);

  // The whole kernels can curve more along the step than the compact ones foresaw.
  const double curvature = weighted_square(direction_, slopes_.weight);
  float length = promised < 0.8 * curvature ? static_cast<float>(promised / curvature) : 1;
  for (int halvings = 0; halvings <= max_halvings && promised > 0; ++halvings, length /= 2) {
    add_scaled(mean_.at(), length, direction_.at(), trial_.at(), trial_.size());
    const double value = misfit(*observation_, trial_, slopes_);
    if (data_term_ - value - length * penalty_change >= sufficient_decrease * length * promised) {
      std::swap(mean_, trial_);
      data_term_ = value;
      support_.clear();
      for (const Coordinate& coordinate : working_set_) {
        if (const float amplitude = coordinate.amplitude + length * coordinate.step;
            amplitude > 0) {
          support_.push_back({coordinate.voxel, amplitude});
        }
      }
      return true;
    }
  }
  misfit(*observation_, mean_, slopes_);
  return false;
}

}  // namespace rotloc
