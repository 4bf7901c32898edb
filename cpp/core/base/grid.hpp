// The geometry of a frame, and the one place that knows what its edges mean.
#pragma once

#include <algorithm>
#include <cstdint>

#include "base/simd.hpp"

namespace rotloc {

// Rows [top, bottom) and columns [left, right).
struct Box {
  int top = 0;
  int left = 0;
  int bottom = 0;
  int right = 0;

  static Box around(int row, int col, int radius) {
    return {row - radius, col - radius, row + radius + 1, col + radius + 1};
  }
  int rows() const { return bottom - top; }
  int cols() const { return right - left; }
  bool operator==(const Box&) const = default;
  bool empty() const { return bottom <= top || right <= left; }
  bool holds(int row, int col) const {
    return row >= top && row < bottom && col >= left && col < right;
  }
  bool inside(const Box& other) const {
    return top >= other.top && left >= other.left && bottom <= other.bottom && right <= other.right;
  }
  Box shifted(int down, int across) const {
    return {top + down, left + across, bottom + down, right + across};
  }
  // The least box that holds both.
  Box operator|(const Box& other) const {
    return {std::min(top, other.top), std::min(left, other.left), std::max(bottom, other.bottom),
            std::max(right, other.right)};
  }
  Box operator&(const Box& other) const {
    return {std::max(top, other.top), std::max(left, other.left), std::min(bottom, other.bottom),
            std::min(right, other.right)};
  }
};

// Where the processor has no instruction for std::floor, that is a call.
inline int floor_of(double place) {
  const auto truncated = static_cast<int>(place);
  return place < truncated ? truncated - 1 : truncated;
}

inline int nearest(double place) {
  return floor_of(place + 0.5);
}

// The remainder in [0, period).
inline int wrap(int index, int period) {
  const int remainder = index % period;
  return remainder < 0 ? remainder + period : remainder;
}

enum class Boundary : std::uint8_t { open, periodic };

// The part of a patch that falls on the frame.
struct Piece {
  Box box;  // In the frame, widened to whole lanes; it may reach into the padding of the rows.
  int row;  // Where the patch's origin lies for this piece.
  int col;
};

struct Grid {
  int rows = 0;
  int cols = 0;
  Boundary boundary = Boundary::open;

  bool periodic() const { return boundary == Boundary::periodic; }
  Box box() const { return {0, 0, rows, cols}; }
  bool operator==(const Grid&) const = default;

  // Lays a patch with the given extent, relative to its origin, at (row, col). Open edges clip it
  // to one piece at most; periodic edges give a piece for each of its copies that meets the frame.
  template <class Visit>
  ROTLOC_KERNEL void for_each_piece(const Box& extent, int row, int col, const Visit& visit) const {
    const auto lay = [&](int r, int c) ROTLOC_KERNEL {
      const Box part = extent.shifted(r, c) & box();
      if (!part.empty()) {
        visit(Piece{{part.top, lanes_floor(part.left), part.bottom, lanes_ceil(part.right)}, r, c});
      }
    };
    if (!periodic() || extent.shifted(row, col).inside(box())) {
      lay(row, col);
      return;
    }
    const int first_row = wrap(row + extent.bottom - 1, rows) - (extent.bottom - 1);
    const int first_col = wrap(col + extent.right - 1, cols) - (extent.right - 1);
    for (int r = first_row; r + extent.top < rows; r += rows) {
      for (int c = first_col; c + extent.left < cols; c += cols) {
        lay(r, c);
      }
    }
  }
};

}  // namespace rotloc
