// Symmetric positive definite systems whose rows start late.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "fit/block.hpp"

namespace rotloc {

// The lower triangle in blocks, each row stored from its first non-zero one. Cholesky factors fill
// in only within that envelope, so with sources sorted by position the cost follows their overlaps.
class EnvelopeMatrix {
 public:
  // A zero matrix whose row of blocks i starts at block first[i].
  void reset(std::span<const int> first);

  // These count in blocks. A row is indexed by column, from first(i) to i.
  int size() const { return static_cast<int>(first_.size()); }
  int first(int i) const { return first_[i]; }
  Block* row(int i) { return blocks_.data() + start_[i]; }
  const Block* row(int i) const { return blocks_.data() + start_[i]; }

  // These count in unknowns.
  double diagonal(int i) const {
    return row(i / block_size)[i / block_size](i % block_size, i % block_size);
  }
  void add(int i, int j, double value) {
    row(i / block_size)[j / block_size].add(i % block_size, j % block_size, value);
  }

  // Overwrites the matrix with L, where L L' is the matrix, and the diagonal blocks are inverted.
  // A direction that the matrix does not constrain gets a pivot at the level of its rounding
  // errors.
  void factorise();
  // x <- (L L')^-1 x
  void solve(std::span<double> x) const;
  // Overwrites L with the part of (L L')^-1 that lies within the envelope.
  void invert();

 private:
  std::vector<int> first_;
  std::vector<std::ptrdiff_t> start_;
  std::vector<Block> blocks_;
};

}  // namespace rotloc
