// A smooth background: a sum of products of functions of the row and functions of the column.
#pragma once

#include <algorithm>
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
  // The functions that are not zero somewhere on [begin, end).
  Range functions_on(int begin, int end) const;

 private:
  Image functions_;
  std::vector<Range> supports_;
};

// line[c] = the sum over the rows of factor(r) image(r, c)
template <class Factor>
void collapse_rows(const Image& image, AxisBasis::Range rows, const Factor& factor, float* line) {
  std::fill_n(line, image.stride(), 0.0F);
  for (int r = rows.begin, cols = image.cols(); r < rows.end; ++r) {
    const float scale = factor(r);
    const float* row = image.at(r);
    for (int c = 0; c < cols; c += lane_count) {
      store(line + c, load(line + c) + scale * load(row + c));
    }
  }
}

// The sum of term(c) over the groups of lanes that meet the range.
template <class Term>
float sum_across(AxisBasis::Range cols, const Term& term) {
  Lanes total{};
  for (int c = lanes_floor(cols.begin); c < cols.end; c += lane_count) {
    total += term(c);
  }
  return sum(total);
}

// Coefficient j * across.size() + i multiplies down[j] across[i]. By default there are none.
// The functions along each axis sum to one, as B-splines do.
struct Surface {
  AxisBasis down;
  AxisBasis across;

  int size() const { return down.size() * across.size(); }
  void add(std::span<const double> coefficients, Image& image, double sign = 1) const;
  // Writes each function's product with an image that is zero in its padding.
  void project(const Image& image, std::span<double> products) const;
};

}  // namespace rotloc
