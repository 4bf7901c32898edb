// Dense 4 x 4 matrices. Normal equations are made of them, since a source has four unknowns.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

namespace rotloc {

inline constexpr int block_size = 4;
using Column = double __attribute__((vector_size(block_size * sizeof(double))));

struct Block {
  std::array<Column, block_size> columns{};

  double operator()(int row, int col) const { return columns[col][row]; }
  void add(int row, int col, double value) { columns[col][row] += value; }

  // a a'
  static Block outer(const Column& a) { return {{a * a[0], a * a[1], a * a[2], a * a[3]}}; }

  Block transposed() const {
    Block result;
    for (int j = 0; j < block_size; ++j) {
      result.columns[j] = Column{columns[0][j], columns[1][j], columns[2][j], columns[3][j]};
    }
    return result;
  }

  Column operator*(const Column& x) const {
    return (columns[0] * x[0] + columns[1] * x[1]) + (columns[2] * x[2] + columns[3] * x[3]);
  }
  Block operator*(double factor) const {
    return {{columns[0] * factor, columns[1] * factor, columns[2] * factor, columns[3] * factor}};
  }
  Block operator*(const Block& b) const {
    const Block& a = *this;
    return {{a * b.columns[0], a * b.columns[1], a * b.columns[2], a * b.columns[3]}};
  }

  void operator+=(const Block& b) {
    for (int j = 0; j < block_size; ++j) {
      columns[j] += b.columns[j];
    }
  }

  friend Block operator+(const Block& a, const Block& b) {
    Block sum = a;
    sum += b;
    return sum;
  }

  // Subtracts a b'.
  void subtract_product(const Block& a, const Block& b) {
#pragma GCC unroll 4
    for (int k = 0; k < block_size; ++k) {
#pragma GCC unroll 4
      for (int j = 0; j < block_size; ++j) {
        columns[j] -= a.columns[k] * b(j, k);
      }
    }
  }

  // L^-1, where L L' has this block's lower triangle. No pivot is taken as less than its `least`.
  Block inverse_root(const Column& least) const {
    Block rest = *this;
    Block inverse{{Column{1, 0, 0, 0}, Column{0, 1, 0, 0}, Column{0, 0, 1, 0}, Column{0, 0, 0, 1}}};
    for (int k = 0; k < block_size; ++k) {  // Builds the transpose, by operations on columns.
      const double scale = 1 / std::sqrt(std::max(rest(k, k), double{least[k]}));
      const Column root = rest.columns[k] * scale;
      inverse.columns[k] *= scale;
      for (int j = k + 1; j < block_size; ++j) {
        rest.columns[j] -= root * root[j];
        inverse.columns[j] -= inverse.columns[k] * root[j];
      }
    }
    return inverse.transposed();
  }
};

}  // namespace rotloc
