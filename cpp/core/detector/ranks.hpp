// Sorting and selection without branches, which noise would make unpredictable.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include "base/simd.hpp"

namespace rotloc {

// The value that so large a share of the others lie below. There must be one.
template <class T>
T quantile(std::vector<T> values, double share) {
  std::vector<T> spare(values.size());
  std::size_t count = values.size();
  auto rank = static_cast<std::size_t>(share * static_cast<double>(count));
  while (true) {
    const T pivot = values[count / 2];
    std::size_t below = 0;
    std::size_t above = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const T value = values[i];
      values[below] = spare[above] = value;
      below += static_cast<std::size_t>(value < pivot);
      above += static_cast<std::size_t>(value > pivot);
    }
    if (rank < below) {
      count = below;
    } else if (rank >= count - above) {
      rank -= count - above;
      count = above;
      values.swap(spare);
    } else {
      return pivot;
    }
  }
}

// Of an even number of values, the higher of the middle two.
template <class T>
T median(std::vector<T> values) {
  return quantile(std::move(values), 0.5);
}

// Calls compare(i, j) for each exchange of Batcher's odd-even merge sort.
template <class Compare>
constexpr void for_each_exchange(int count, const Compare& compare) {
  for (int run = 1; run < count; run *= 2) {
    for (int gap = run; gap > 0; gap /= 2) {
      for (int i = gap % run; i + gap < count; ++i) {
        if ((i - gap % run) / gap % 2 == 0 && i / (2 * run) == (i + gap) / (2 * run)) {
          compare(i, i + gap);
        }
      }
    }
  }
}

template <int count>
inline constexpr auto exchanges = [] {
  constexpr int size = [] {
    int total = 0;
    for_each_exchange(count, [&](int, int) { ++total; });
    return total;
  }();
  std::array<std::array<int, 2>, size> pairs{};
  int next = 0;
  for_each_exchange(count, [&](int i, int j) { pairs[next++] = {i, j}; });
  return pairs;
}();

// Sorts each lane on its own. It is unrolled, so exchanges whose result is not used cost nothing.
template <std::size_t count>
void sort_lanes(std::array<Lanes, count>& values) {
#pragma GCC unroll 1024
  for (std::size_t k = 0; k < exchanges<count>.size(); ++k) {
    Lanes& low = values[exchanges<count>[k][0]];
    Lanes& high = values[exchanges<count>[k][1]];
    const Lanes least = min(low, high);
    high = max(low, high);
    low = least;
  }
}

// The columns of the square whose rows are row(0) to row(7).
template <class Row>
std::array<Lanes, lane_count> transposed(const Row& row) {
  std::array<Lanes, lane_count> square{};
  for (int k = 0; k < 4; ++k) {
    square[k] = __builtin_shufflevector(row(k), row(k + 4), 0, 1, 2, 3, 8, 9, 10, 11);
    square[k + 4] = __builtin_shufflevector(row(k), row(k + 4), 4, 5, 6, 7, 12, 13, 14, 15);
  }
  // Interleaving twice transposes the four quarters.
  for (int pass = 0; pass < 2; ++pass) {
    const auto last = square;
    for (std::size_t k = 0; k < 4; ++k) {
      const Lanes a = last[k + (k & 2)];
      const Lanes b = last[k + (k & 2) + 2];
      square[2 * k] = __builtin_shufflevector(a, b, 0, 8, 1, 9, 4, 12, 5, 13);
      square[2 * k + 1] = __builtin_shufflevector(a, b, 2, 10, 3, 11, 6, 14, 7, 15);
    }
  }
  return square;
}

}  // namespace rotloc
