// Pixels that belong to someone else, in rows without padding.
#pragma once

#include <cstddef>

namespace rotloc {

template <class T>
struct View {
  T* pixels = nullptr;
  int rows = 0;
  int cols = 0;

  bool holds(int row, int col) const { return row >= 0 && row < rows && col >= 0 && col < cols; }
  T* operator[](std::ptrdiff_t row) const { return pixels + row * cols; }
};

using Pixels = View<const float>;

}  // namespace rotloc
