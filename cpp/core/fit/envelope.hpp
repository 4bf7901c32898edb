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
  // A zero matrix in which block i takes the place `places[i]`, and the row at place p starts at
  // the place `first[p]`. Blocks that meet must keep their order.
  void reset(std::span<const int> first, std::span<const int> places);

  // These count in places. A row is indexed by column, from first(p) to p.
  int size() const { return static_cast<int>(first_.size()); }
  int first(int p) const { return first_[p]; }
  Block* row(int p) { return blocks_.data() + start_[p]; }
  const Block* row(int p) const { return blocks_.data() + start_[p]; }

  // These count in blocks, with j <= i.
  bool stores(int i, int j) const {
    return first_[places_[i]] <= places_[j] && places_[j] <= places_[i];
  }
  Block& block(int i, int j) { return row(places_[i])[places_[j]]; }
  const Block& block(int i, int j) const { return row(places_[i])[places_[j]]; }

  // These count in unknowns.
  double operator()(int i, int j) const {
    return block(i / block_size, j / block_size)(i % block_size, j % block_size);
  }
  void add(int i, int j, double value) {
    block(i / block_size, j / block_size).add(i % block_size, j % block_size, value);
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
  std::vector<int> places_;
  std::vector<std::ptrdiff_t> start_;
  std::vector<Block> blocks_;
};

}  // namespace rotloc
