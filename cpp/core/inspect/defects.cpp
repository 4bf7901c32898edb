#include "inspect/defects.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

namespace rotloc {
namespace {

// What noise does not reach.
float limit(const DefectTest& test, int row, int col) {
  constexpr float deviations = 6;
  return deviations * (std::sqrt(test.variance[row][col]) + test.quantum);
}

template <class Visit>
void for_each_around(Pixels image, int row, int col, const Visit& visit) {
  for (int r = std::max(row - 1, 0); r < std::min(row + 2, image.rows); ++r) {
    for (int c = std::max(col - 1, 0); c < std::min(col + 2, image.cols); ++c) {
      visit(r, c);
    }
  }
}

// The mean of a pixel's two neighbours, in the direction where that is lowest. A neighbour that
// cannot be seen is taken to be like the opposite one.
float flank(const DefectTest& test, int row, int col) {
  constexpr std::array<std::pair<int, int>, 4> directions{{{0, 1}, {1, 0}, {1, 1}, {1, -1}}};
  float lowest = std::numeric_limits<float>::infinity();
  for (const auto& [down, across] : directions) {
    float total = 0;
    float seen = 0;
    for (const int sign : {-1, 1}) {
      const int r = row + sign * down;
      const int c = col + sign * across;
      if (test.observed.holds(r, c) && test.observed[r][c]) {
        total += test.excess[r][c];
        ++seen;
      }
    }
    // The PSF falls further along diagonals.
    const float scale = down * across == 0 ? 1 : test.ratio / 2;
    lowest = seen > 0 ? std::min(lowest, scale * total / seen) : lowest;
  }
  return std::max(lowest, 0.0F);
}

bool is_sharp(const DefectTest& test, int row, int col) {
  const float centre = test.excess[row][col];
  const float least = limit(test, row, col);
  if (centre <= least) {
    return false;
  }
  float around = 0;
  for_each_around(test.excess, row, col, [&](int r, int c) { around += test.excess[r][c] / 9; });
  const float sides = flank(test, row, col);
  return centre - around > least / 2 && centre - sides > least && centre > test.ratio * sides;
}

// Far below what is expected, alone among its neighbours or with one other.
bool is_dead(const DefectTest& test, int row, int col) {
  const float centre = test.excess[row][col];
  if (centre >= -limit(test, row, col)) {
    return false;
  }
  int alike = 0;
  for_each_around(test.excess, row, col,
                  [&](int r, int c) { alike += test.excess[r][c] < centre / test.ratio ? 1 : 0; });
  return alike <= 2;
}

}  // namespace

bool find_defects(const DefectTest& test, View<bool> defects) {
  std::fill(defects[0], defects[defects.rows], false);
  bool any = false;
  for (int row = 0; row < defects.rows; ++row) {
    for (int col = 0; col < defects.cols; ++col) {
      if (is_dead(test, row, col)) {
        any = defects[row][col] = true;
      } else if (is_sharp(test, row, col)) {
        any = true;
        // Hits spill into the pixels next to them.
        for_each_around(test.excess, row, col, [&](int r, int c) {
          defects[r][c] = defects[r][c] || test.excess[r][c] > limit(test, r, c) / 2;
        });
      }
    }
  }
  return any;
}

}  // namespace rotloc
