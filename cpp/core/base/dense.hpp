// Small symmetric positive definite systems.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

namespace rotloc {

inline double dot(std::span<const double> a, std::span<const double> b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

class DenseMatrix {
 public:
  DenseMatrix() = default;
  explicit DenseMatrix(int size) : size_(size), values_(static_cast<std::size_t>(size) * size) {}

  int size() const { return size_; }
  double& operator()(int i, int j) { return values_[i * size_ + j]; }
  double operator()(int i, int j) const { return values_[i * size_ + j]; }

  std::vector<double> operator*(std::span<const double> x) const {
    std::vector<double> product(size_);
    for (std::ptrdiff_t i = 0; i < size_; ++i) {
      product[i] = dot(std::span(values_).subspan(i * size_, size_), x);
    }
    return product;
  }

  // By Gauss and Jordan. An unknown that the others already account for gets zeros.
  DenseMatrix inverse() const {
    DenseMatrix a = *this;
    for (int k = 0; k < size_; ++k) {
      const double scale = a(k, k) > 1e-7 * (*this)(k, k) && a(k, k) > 0 ? 1 / a(k, k) : 0;
      a(k, k) = 1;
      for (int j = 0; j < size_; ++j) {
        a(k, j) *= scale;
      }
      for (int i = 0; i < size_; ++i) {
        const double factor = i == k ? 0 : std::exchange(a(i, k), 0);
        for (int j = 0; j < size_; ++j) {
          a(i, j) -= factor * a(k, j);
        }
      }
    }
    return a;
  }

 private:
  int size_ = 0;
  std::vector<double> values_;
};

// The normal equations of a few unknowns that all emitters share, such as a blur.
struct SharedEquations {
  DenseMatrix curvature;
  std::vector<double> descent;
};

}  // namespace rotloc
