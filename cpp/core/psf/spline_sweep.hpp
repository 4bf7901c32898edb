// The inner loop of every PSF evaluation: interpolation in depth, then across, then down.
#pragma once

#include <algorithm>
#include <array>

#include "base/simd.hpp"
#include "psf/spline_psf.hpp"

namespace rotloc {

// The unit-flux PSF on eight pixels, and its derivatives by the source's position.
struct Samples {
  Lanes value;
  Lanes by_x;
  Lanes by_y;
  Lanes by_z;
};

class SplineSweep {
 public:
  SplineSweep(const SplinePsf& psf, const Blend& blend, const Source& source)
      : blend_(blend),
        slice_(std::clamp(static_cast<int>(source.z), 0, psf.coefficients().slices() - 4)),
        // Pixel n sees the table at n - fraction, which is 1 - fraction past knot n - 1.
        across_(Taps::at(1 - (source.x - source.col()))),
        down_(Taps::at(1 - (source.y - source.row()))),
        depth_(Taps::at(source.z - slice_)),
        floor_(psf.floor()) {}

  // Calls sink(row, col, samples) for each group of lanes of the piece. Without `derivatives`,
  // only the samples' value is set.
  template <bool derivatives, class Sink>
  void operator()(const Piece& piece, const Sink& sink) const {
    for (int top = piece.box.top; top < piece.box.bottom; top += block_rows) {
      for (int left = piece.box.left; left < piece.box.right; left += block_cols) {
        const Box block = piece.box & Box{top, left, top + block_rows, left + block_cols};
        Planes planes;  // NOLINT(*-member-init): every element that is read is written first.
        const Piece part{block, piece.row, piece.col};
        blend_slices<derivatives, false>(0, part, planes);
        for (int t = 1; t < Blend::most && !blend_.is_single(); ++t) {
          blend_slices<derivatives, true>(t, part, planes);
        }
        for (int c = 0; c < block.cols(); c += lane_count) {
          filter_strip<derivatives>(planes, block, c, sink);
        }
      }
    }
  }

 private:
  // Blocks are sized so that their planes stay in the first-level cache.
  static constexpr int block_rows = 36;
  static constexpr int block_cols = 56;
  static constexpr std::ptrdiff_t plane_stride = block_cols + lane_count;
  struct alignas(64) Planes {
    std::array<float, (block_rows + 3) * plane_stride> value;
    std::array<float, (block_rows + 3) * plane_stride> by_z;
  };
  using Four = std::array<Lanes, 4>;

  static Four gather(const float* from, std::ptrdiff_t step) {
    return {load(from), load(from + step), load(from + 2 * step), load(from + 3 * step)};
  }
  static Lanes blend(const std::array<float, 4>& taps, const Four& v) {
    return taps[0] * v[0] + taps[1] * v[1] + taps[2] * v[2] + taps[3] * v[3];
  }
  static void push(Four& history, Lanes newest) {
    history = {history[1], history[2], history[3], newest};
  }

  // Those of one of the tables, which may be `added` to those of the others.
  template <bool derivatives, bool added>
  void blend_slices(int index, const Piece& block, Planes& planes) const {
    const Stack& table = *blend_.tables[index];
    const std::ptrdiff_t stride = table.stride();
    const std::ptrdiff_t slice_stride = table.slice_stride();
    const float* corner = table.at(slice_, block) - 2 * stride - 2;
    const Taps depth = depth_.scaled(blend_.weights[index]);
    const auto put = [](float* to, Lanes value) { store(to, added ? load(to) + value : value); };
    for (int r = 0; r < block.box.rows() + 3; ++r) {
      for (int c = 0; c <= block.box.cols(); c += lane_count) {
        const Four slices = gather(corner + r * stride + c, slice_stride);
        put(&planes.value[r * plane_stride + c], blend(depth.value, slices));
        if constexpr (derivatives) {
          put(&planes.by_z[r * plane_stride + c], blend(depth.slope, slices));
        }
      }
    }
  }

  template <bool derivatives, class Sink>
  void filter_strip(const Planes& planes, const Box& block, int c, const Sink& sink) const {
    const Taps across = across_;
    const Taps down = down_;
    const Lanes floor = broadcast(floor_);
    Four value{};
    Four by_x{};
    Four by_z{};
    for (int r = 0; r < block.rows() + 3; ++r) {
      const Four line = gather(&planes.value[r * plane_stride + c], 1);
      push(value, blend(across.value, line));
      if constexpr (derivatives) {
        push(by_x, blend(across.slope, line));
        push(by_z, blend(across.value, gather(&planes.by_z[r * plane_stride + c], 1)));
      }
      if (r >= 3) {
        sink(block.top + r - 3, block.left + c,
             Samples{max(blend(down.value, value), floor), -blend(down.value, by_x),
                     -blend(down.slope, value), blend(down.value, by_z)});
      }
    }
  }

  Blend blend_;
  int slice_;
  Taps across_;
  Taps down_;
  Taps depth_;
  float floor_;
};

}  // namespace rotloc
