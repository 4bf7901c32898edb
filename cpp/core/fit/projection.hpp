// Where emitters appear on a plane, and with which of their light.
#pragma once

#include <array>
#include <cmath>

namespace rotloc {

struct Projection {
  std::array<double, 3> x{1, 0, 0};  // Factors of the emitter's x, y and 1.
  std::array<double, 3> y{0, 1, 0};
  double share = 1;  // Of the flux
  int band = 0;      // in this band.

  // Anything with an x and a y, where it appears.
  template <class Place>
  Place operator()(Place place) const {
    const double across = x[0] * place.x + x[1] * place.y + x[2];
    place.y = y[0] * place.x + y[1] * place.y + y[2];
    place.x = across;
    return place;
  }
  // For differences of places.
  Projection linear() const { return {{x[0], x[1], 0}, {y[0], y[1], 0}}; }
  Projection inverse() const {
    const double d = determinant();
    return {{y[1] / d, -x[1] / d, (x[1] * y[2] - y[1] * x[2]) / d},
            {-y[0] / d, x[0] / d, (y[0] * x[2] - x[0] * y[2]) / d}};
  }
  // The factor by which areas grow.
  double magnification() const { return std::abs(determinant()); }

 private:
  double determinant() const { return x[0] * y[1] - x[1] * y[0]; }
};

}  // namespace rotloc
