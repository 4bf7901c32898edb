#include "fit/envelope.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "base/simd.hpp"

namespace rotloc {
namespace {

using Four = double __attribute__((vector_size(4 * sizeof(double))));

Four load_four(const double* from) {
  return Four{from[0], from[1], from[2], from[3]};
}

// The products of several rows with one, over columns [from, to).
template <std::size_t count>
std::array<double, count> dots(const std::array<double*, count>& rows, const double* other,
                               int from, int to) {
  std::array<Four, count> totals{};
  for (; from + 4 <= to; from += 4) {
    for (std::size_t k = 0; k < count; ++k) {
      totals[k] += load_four(rows[k] + from) * load_four(other + from);
    }
  }
  std::array<double, count> sums{};
  for (std::size_t k = 0; k < count; ++k) {
    sums[k] = (totals[k][0] + totals[k][2]) + (totals[k][1] + totals[k][3]);
    for (int j = from; j < to; ++j) {
      sums[k] += rows[k][j] * other[j];
    }
  }
  return sums;
}

// Eliminates columns [from, to) from rows that start together. Each entry of a row waits for the
// one before it, so several rows at once keep the processor busy.
template <std::size_t count>
void eliminate(EnvelopeMatrix& matrix, int top, int from, int to) {
  std::array<double*, count> rows{};
  for (std::size_t k = 0; k < count; ++k) {
    rows[k] = matrix.row(top + static_cast<int>(k));
  }
  for (int j = from; j < to; ++j) {
    const double* above = matrix.row(j);
    const auto sums = dots(rows, above, std::max(matrix.first(top), matrix.first(j)), j);
    for (std::size_t k = 0; k < count; ++k) {
      rows[k][j] = (rows[k][j] - sums[k]) * above[j];
    }
  }
}

// The diagonal holds reciprocals once a row is done.
ROTLOC_KERNEL void cholesky(EnvelopeMatrix& matrix) noexcept {
  constexpr double rounding = 1e-6;  // The entries are sums of single-precision products.
  for (int top = 0; top < matrix.size(); top += 4) {
    const int bottom = std::min(top + 4, matrix.size());
    bool together = bottom == top + 4;
    for (int i = top; i < bottom; ++i) {
      together = together && matrix.first(i) == matrix.first(top);
    }
    if (together) {
      eliminate<4>(matrix, top, matrix.first(top), top);
    }
    for (int i = top; i < bottom; ++i) {
      eliminate<1>(matrix, i, together ? top : matrix.first(i), i);
      double* row = matrix.row(i);
      const double pivot = row[i] - dots<1>({row}, row, matrix.first(i), i)[0];
      row[i] = 1 / std::sqrt(std::max(pivot, rounding * row[i] + 1e-100));
    }
  }
}

ROTLOC_KERNEL void forward(const EnvelopeMatrix& factor, double* x, int from) noexcept {
  for (int i = from; i < factor.size(); ++i) {
    const double* row = factor.row(i);
    x[i] = (x[i] - dots<1>({x}, row, std::max(factor.first(i), from), i)[0]) * row[i];
  }
}

}  // namespace

void EnvelopeMatrix::reset(std::span<const int> first) {
  first_.assign(first.begin(), first.end());
  start_.clear();
  std::ptrdiff_t stored = 0;
  for (int i = 0; i < size(); ++i) {
    start_.push_back(stored - first_[i]);
    stored += i + 1 - first_[i];
  }
  values_.assign(stored, 0.0);
}

void EnvelopeMatrix::factorise() {
  cholesky(*this);
}

void EnvelopeMatrix::forward_substitute(std::span<double> x, int from) const {
  forward(*this, x.data(), from);
}

void EnvelopeMatrix::solve(std::span<double> x) const {
  forward_substitute(x);
  for (int i = size() - 1; i >= 0; --i) {
    const double solved = x[i] *= row(i)[i];
    for (int j = first(i); j < i; ++j) {
      x[j] -= row(i)[j] * solved;
    }
  }
}

}  // namespace rotloc
