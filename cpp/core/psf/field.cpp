#include "psf/field.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace rotloc {

Stack Blend::sum() const {
  const Box& box = tables[0]->extent();
  Stack total(tables[0]->slices(), box.rows(), box.cols());
  const float* first = total.at(0, box.top, box.left);
  const auto count = total.at(total.slices() - 1, box.bottom - 1, box.right) - first;
  for (int t = 0; t < most && tables[t] != nullptr; ++t) {
    std::transform(first, first + count, tables[t]->at(0, box.top, box.left),
                   total.at(0, box.top, box.left),
                   [weight = weights[t]](float sum, float value) { return sum + weight * value; });
  }
  return total;
}

FieldTables::FieldTables(std::vector<Stack> nodes, int across, const Grid& frame)
    : across_(across),
      down_(static_cast<int>(nodes.size()) / across),
      frame_(frame),
      nodes_(std::move(nodes)) {}

FieldTables::FieldTables(std::shared_ptr<const FieldTables> sharp, const Blur& blur, Slices slices)
    : across_(sharp->across_),
      down_(sharp->down_),
      frame_(sharp->frame_),
      sharp_(std::move(sharp)),
      blur_(blur),
      slices_(slices),
      blurred_(static_cast<std::size_t>(across_) * down_) {}

const Stack& FieldTables::node(int index) const {  // NOLINT(misc-no-recursion)
  if (!sharp_) {
    return nodes_[index];
  }
  const Stack& sharp = sharp_->node(index);
  return blurred_[index].get([&] { return blurred(sharp, blur_, slices_); });
}

Blend FieldTables::at(double x, double y) const {
  // The node before a place, and the share of the way to the next.
  const auto locate = [](double place, int pixels, int nodes) {
    const double steps = std::clamp((place + 0.5) / pixels, 0.0, 1.0) * (nodes - 1);
    const int before = std::clamp(static_cast<int>(steps), 0, nodes - 2);
    return std::pair(before, static_cast<float>(steps - before));
  };
  const auto [col, u] = locate(x, frame_.cols, across_);
  const auto [row, v] = locate(y, frame_.rows, down_);
  const int first = row * across_ + col;
  return {{&node(first), &node(first + (u > v ? 1 : across_)), &node(first + across_ + 1)},
          {1 - std::max(u, v), std::abs(u - v), std::min(u, v)}};
}

}  // namespace rotloc
