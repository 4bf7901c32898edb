#include "detector/padding.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "detector/ranks.hpp"

namespace rotloc {
namespace {

// Noise repeats a value now and then, but padding does so along a good part of a side.
constexpr int shortest_run = 8;

struct Run {
  double value = 0;
  int length = 0;
};

template <class Visit>
void for_each_on_rim(int rows, int cols, const Visit& visit) {
  for (int c = 0; c < cols; ++c) {
    visit(0, c);
  }
  for (int r = rows - 1; r >= 0; --r) {
    visit(r, 0);
  }
  for (int c = 0; c < cols; ++c) {
    visit(rows - 1, c);
  }
  for (int r = 0; r < rows; ++r) {
    visit(r, cols - 1);
  }
}

template <class Count>
Run longest_run(const RasterView<const Count>& counts, const States& states) {
  Run run;
  Run longest;
  for_each_on_rim(counts.rows(), counts.cols(), [&](int r, int c) {
    const double value = *states.at(r, c) == State::observed ? *counts.at(r, c) : 0;
    run = {value, value == run.value ? run.length + 1 : 1};
    longest = run.length > longest.length ? run : longest;
  });
  return longest;
}

// The pixels of a mask that are joined to the frame's edge, through their sides.
Mask joined_to_rim(const Mask& mask) {
  const Box box{0, 0, mask.rows(), mask.cols()};
  Mask joined(mask.rows(), mask.cols());
  std::vector<std::pair<int, int>> front;
  const auto reach = [&](int r, int c) {
    if (box.holds(r, c) && *mask.at(r, c) > *joined.at(r, c)) {
      *joined.at(r, c) = 1;
      front.emplace_back(r, c);
    }
  };
  for_each_on_rim(mask.rows(), mask.cols(), reach);
  while (!front.empty()) {
    const auto [r, c] = front.back();
    front.pop_back();
    reach(r - 1, c);
    reach(r + 1, c);
    reach(r, c - 1);
    reach(r, c + 1);
  }
  return joined;
}

// By one pixel, also along the diagonals.
Mask grown(const Mask& mask) {
  const int rows = mask.rows();
  const int cols = mask.cols();
  const auto any = [](auto... set) { return static_cast<std::uint8_t>((set | ...)); };
  Mask framed(rows + 2, cols + 2);
  const auto inner = window(framed, 1, 1, rows, cols);
  transform(inner, any, mask);
  const auto band = [&](int top) { return window(framed, top, 0, rows, cols + 2); };
  const auto tall = transformed<Mask>(any, band(0), band(1), band(2));
  const auto strip = [&](int left) { return window(tall, 0, left, rows, cols); };
  return transformed<Mask>(any, strip(0), strip(1), strip(2));
}

// How far from the value those observed pixels are which lie two pixels outside the area. The area
// is grown to take them in.
template <class Count>
std::vector<double> steps_outside(Mask& area, const RasterView<const Count>& counts,
                                  const States& states, double value) {
  const Mask inner = grown(area);
  area = grown(inner);
  std::vector<double> steps;
  for (int r = 0; r < area.rows(); ++r) {
    for (int c = 0; c < area.cols(); ++c) {
      if (*area.at(r, c) > *inner.at(r, c) && *states.at(r, c) == State::observed) {
        steps.push_back(std::abs(*counts.at(r, c) - value));
      }
    }
  }
  return steps;
}

template <class Count>
std::optional<Mask> padding_of(const RasterView<const Count>& counts, const States& states) {
  const Run run = longest_run(counts, states);
  if (run.length < shortest_run) {
    return {};
  }
  const auto where = [&](const auto& holds) {
    return transformed<Mask>(
        [&](double count, State state) {
          return static_cast<std::uint8_t>(holds(count) ? state == State::observed : false);
        },
        counts, states);
  };
  const Mask same = where([&](double count) { return count == run.value; });
  Mask filled = joined_to_rim(same);

  // Beyond padding the scene starts at once, and seldom takes that value. Beyond a dark sky, or a
  // simulation's flat background, there is more of the same or the light rises gradually.
  const double share = static_cast<double>(same.count(1) - filled.count(1)) /
                       std::max(static_cast<double>(filled.count(0)), 1.0);
  if (std::pow(share, run.length) * 2 * (counts.rows() + counts.cols()) > 1e-6) {
    return {};
  }
  Mask area = filled;
  const auto near = steps_outside(area, counts, states, run.value);
  const auto far = steps_outside(area, counts, states, run.value);
  if (near.empty() || 2 * far.size() <= near.size() || 1.5 * median(near) <= median(far)) {
    return {};
  }
  // Without noise, the wings of sources never fall below the background, and dip right down to it.
  auto steps = near;
  std::erase(steps, 0.0);
  if (!steps.empty() && 20 * std::ranges::min(steps) < median(steps) &&
      !where([&](double count) { return count < run.value; }).holds(1)) {
    return {};
  }
  return filled;
}

}  // namespace

std::optional<Mask> find_padding(const Counts& counts, const States& states) {
  return std::visit([&](const auto& view) { return padding_of(view, states); }, counts);
}

}  // namespace rotloc
