#include "fit/envelope.hpp"

#include <algorithm>
#include <cstring>

#include "base/simd.hpp"

namespace rotloc {
namespace {

Column part(const double* x, std::ptrdiff_t block) {
  Column column;
  std::memcpy(&column, x + block_size * block, sizeof column);
  return column;
}

void set_part(double* x, std::ptrdiff_t block, const Column& column) {
  std::memcpy(x + block_size * block, &column, sizeof column);
}

ROTLOC_KERNEL void cholesky(EnvelopeMatrix& matrix) {
  constexpr double rounding = 1e-6;  // The entries are sums of single-precision products.
  for (int i = 0; i < matrix.size(); ++i) {
    Block* row = matrix.row(i);
    const Column diagonal{row[i](0, 0), row[i](1, 1), row[i](2, 2), row[i](3, 3)};
    for (int j = matrix.first(i); j <= i; ++j) {
      const Block* above = matrix.row(j);
      Block rest = row[j];
      for (int k = std::max(matrix.first(i), matrix.first(j)); k < j; ++k) {
        rest.subtract_product(row[k], above[k]);
      }
      row[j] =
          j < i ? rest * above[j].transposed() : rest.inverse_root(rounding * diagonal + 1e-100);
    }
  }
}

ROTLOC_KERNEL void substitute(const EnvelopeMatrix& factor, double* x) {
  for (int i = 0; i < factor.size(); ++i) {
    Column rest = part(x, i);
    for (int j = factor.first(i); j < i; ++j) {
      rest -= factor.row(i)[j] * part(x, j);
    }
    set_part(x, i, factor.row(i)[i] * rest);
  }
  for (int i = factor.size() - 1; i >= 0; --i) {
    const Column solved = factor.row(i)[i].transposed() * part(x, i);
    set_part(x, i, solved);
    for (int j = factor.first(i); j < i; ++j) {
      set_part(x, j, part(x, j) - factor.row(i)[j].transposed() * solved);
    }
  }
}

// One of the blocks below the diagonal in a column j.
struct Below {
  int row = 0;
  Block multiplier;  // (L_ij L_jj^-1)'
  Block inverse;     // Z_ij
};

// Takahashi's recurrence. The inverse Z satisfies Z L = L'^-1, which is upper triangular, so each
// column of Z follows from those to its right, and only from their blocks within the envelope.
ROTLOC_KERNEL void invert_column(EnvelopeMatrix& matrix, int j, std::span<Below> column) {
  const Block root = matrix.row(j)[j];
  for (Below& below : column) {
    below.multiplier = (matrix.row(below.row)[j] * root).transposed();
  }
  for (auto i = column.begin(); i != column.end(); ++i) {
    const Block* row = matrix.row(i->row);
    Block total;
    for (auto k = column.begin(); k != i; ++k) {
      total.subtract_product(row[k->row], k->multiplier);
      k->inverse.subtract_product(row[k->row].transposed(), i->multiplier);
    }
    total.subtract_product(row[i->row], i->multiplier);
    i->inverse = total;
  }
  Block diagonal = root.transposed() * root;
  for (const Below& below : column) {
    diagonal.subtract_product(below.inverse.transposed(), below.multiplier);
    matrix.row(below.row)[j] = below.inverse;
  }
  matrix.row(j)[j] = diagonal;
}

}  // namespace

void EnvelopeMatrix::reset(std::span<const int> first, std::span<const int> places) {
  places_.assign(places.begin(), places.end());
  first_.assign(first.begin(), first.end());
  start_.clear();
  std::ptrdiff_t stored = 0;
  for (int i = 0; i < size(); ++i) {
    start_.push_back(stored - first_[i]);
    stored += i + 1 - first_[i];
  }
  blocks_.assign(stored, {});
}

void EnvelopeMatrix::factorise() {
  cholesky(*this);
}

void EnvelopeMatrix::solve(std::span<double> x) const {
  std::vector<double> placed(x.size());
  for (int i = 0; i < size(); ++i) {
    set_part(placed.data(), places_[i], part(x.data(), i));
  }
  substitute(*this, placed.data());
  for (int i = 0; i < size(); ++i) {
    set_part(x.data(), i, part(placed.data(), places_[i]));
  }
}

void EnvelopeMatrix::invert() {
  std::vector<Below> column;
  for (int j = size() - 1; j >= 0; --j) {
    column.clear();
    for (int i = j + 1; i < size(); ++i) {
      if (first(i) <= j) {
        column.emplace_back().row = i;
      }
    }
    invert_column(*this, j, column);
  }
}

}  // namespace rotloc
