// Symmetric positive definite systems whose rows start late.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace rotloc {

// The lower triangle, each row stored from its first non-zero column. Cholesky factors fill in only
// within that envelope, so with sources sorted by position the cost follows their overlaps.
class EnvelopeMatrix {
 public:
  // A zero matrix whose row i starts at column first[i].
  void reset(std::span<const int> first);

  int size() const { return static_cast<int>(first_.size()); }
  int first(int i) const { return first_[i]; }
  // Indexed by column, from first(i) to i.
  double* row(int i) { return values_.data() + start_[i]; }
  const double* row(int i) const { return values_.data() + start_[i]; }

  // Overwrites the matrix with L, where L L' is the matrix. A direction that the matrix does not
  // constrain gets a pivot at the level of its rounding errors.
  void factorise();
  // x <- L^-1 x, for x that is zero before `from`.
  void forward_substitute(std::span<double> x, int from = 0) const;
  // x <- (L L')^-1 x
  void solve(std::span<double> x) const;

 private:
  std::vector<int> first_;
  std::vector<std::ptrdiff_t> start_;
  std::vector<double> values_;
};

}  // namespace rotloc
