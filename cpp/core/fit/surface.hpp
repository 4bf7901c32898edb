// A smooth background: a sum of products of functions of the row and functions of the column.
#pragma once

#include <span>
#include <vector>

#include "base/image.hpp"

namespace rotloc {

// Functions along one axis of the frame, each non-zero on one range.
class AxisBasis {
 public:
  struct Range {
    int begin;
    int end;
  };

  AxisBasis() = default;
  // One function to a row.
  explicit AxisBasis(Image functions);

  int size() const { return functions_.rows(); }
  const float* operator[](int i) const { return functions_.at(i); }
  // The part of [begin, end) where function i is not zero; empty if end <= begin.
  Range support(int i, int begin, int end) const;

 private:
  Image functions_;
  std::vector<Range> supports_;
};

// Coefficient j * across.size() + i multiplies down[j] across[i]. By default there are none.
// The functions along each axis sum to one, as B-splines do.
struct Surface {
  AxisBasis down;
  AxisBasis across;

  int size() const { return down.size() * across.size(); }
  void add(std::span<const double> coefficients, Image& image) const;
};

}  // namespace rotloc
