// The tables of a PSF that varies over the frame.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "base/image.hpp"
#include "base/lazy.hpp"
#include "psf/blur.hpp"

namespace rotloc {

// Tables of one shape, whose weighted sum is the table of one place.
struct Blend {
  static constexpr int most = 3;

  std::array<const Stack*, most> tables{};
  std::array<float, most> weights{1};

  bool is_single() const { return tables[1] == nullptr; }
  Stack sum() const;
};

// Tables at the nodes of an even grid, from one corner of the frame to the other. Between them the
// PSF is linear on triangles, which takes three tables where squares would take four.
class FieldTables {
 public:
  // The nodes come row by row, and there are at least two each way.
  FieldTables(std::vector<Stack> nodes, int across, const Grid& frame);
  // A tile sees few of the nodes, so each is blurred when it is first needed.
  FieldTables(std::shared_ptr<const FieldTables> sharp, const Blur& blur, Slices slices);

  // Beyond the frame it stays as it is at the edge.
  Blend at(double x, double y) const;

 private:
  const Stack& node(int index) const;

  int across_;
  int down_;
  Grid frame_;
  std::vector<Stack> nodes_;
  std::shared_ptr<const FieldTables> sharp_;
  Blur blur_;
  Slices slices_;
  std::vector<Lazy<Stack>> blurred_;
};

}  // namespace rotloc
