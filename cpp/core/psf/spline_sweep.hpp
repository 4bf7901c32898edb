// The inner loop of every PSF evaluation: interpolation in depth, then down, then across.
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
        slice_(psf.slice_for(psf.interval_of(source.z))),
        // Pixel n sees the table at n - fraction, which is 1 - fraction past knot n - 1.
        across_(Taps::at(1 - (source.x - source.col()))),
        down_(Taps::at(1 - (source.y - source.row()))),
        depth_(Taps::at(source.z - psf.interval_of(source.z))),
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
        filter_down<derivatives, false>(0, part, planes);
        for (int t = 1; t < Blend::most && !blend_.is_single(); ++t) {
          filter_down<derivatives, true>(t, part, planes);
        }
        filter_across<derivatives>(planes, block, sink);
      }
    }
  }

 private:
  // Blocks are sized so that their planes stay in the first-level cache.
  static constexpr int block_rows = 24;
  static constexpr int block_cols = 104;
  static constexpr std::ptrdiff_t plane_stride = block_cols + lane_count;
  using Plane = std::array<float, block_rows * plane_stride>;
  struct alignas(64) Planes {
    Plane value;
    Plane by_y;
    Plane by_z;
  };
  using Four = std::array<Lanes, 4>;

  static Four gather(const float* from, std::ptrdiff_t step) {
    return {load(from), load(from + step), load(from + 2 * step), load(from + 3 * step)};
  }
  static Lanes blend(const std::array<float, 4>& taps, const Four& v) {
    return broadcast(taps[0]) * v[0] + broadcast(taps[1]) * v[1] + broadcast(taps[2]) * v[2] +
           broadcast(taps[3]) * v[3];
  }
  static void push(Four& history, Lanes newest) {
    history = {history[1], history[2], history[3], newest};
  }

  // One of the tables, which may be `added` to the others. A strip's last rows stay in registers.
  template <bool derivatives, bool added>
  void filter_down(int index, const Piece& block, Planes& planes) const {
    const Stack& table = *blend_.tables[index];
    const std::ptrdiff_t stride = table.stride();
    const std::ptrdiff_t slice_stride = table.slice_stride();
    const float* corner = table.at(slice_, block) - 2 * stride - 2;
    const Taps depth = depth_.scaled(blend_.weights[index]);
    const Taps down = down_;
    const auto put = [](float& to, Lanes value) { store(&to, added ? load(&to) + value : value); };
    for (int c = 0; c <= block.box.cols(); c += lane_count) {
      Four value{};
      Four by_z{};
      const auto take = [&](int row) {
        const Four slices = gather(corner + row * stride + c, slice_stride);
        push(value, blend(depth.value, slices));
        if constexpr (derivatives) {
          push(by_z, blend(depth.slope, slices));
        }
      };
      take(0);
      take(1);
      take(2);
      for (int r = 0, rows = block.box.rows(); r < rows; ++r) {
        take(r + 3);
        put(planes.value[r * plane_stride + c], blend(down.value, value));
        if constexpr (derivatives) {
          put(planes.by_y[r * plane_stride + c], blend(down.slope, value));
          put(planes.by_z[r * plane_stride + c], blend(down.value, by_z));
        }
      }
    }
  }

  template <bool derivatives, class Sink>
  void filter_across(const Planes& planes, Box block, const Sink& sink) const {
    const Taps across = across_;
    const Lanes floor = broadcast(floor_);
    for (int r = 0; r < block.rows(); ++r) {
      for (int c = 0; c < block.cols(); c += lane_count) {
        const auto line = [=](const Plane& plane) {
          return gather(&plane[r * plane_stride + c], 1);
        };
        const Four value = line(planes.value);
        Samples samples{max(blend(across.value, value), floor), {}, {}, {}};
        if constexpr (derivatives) {
          samples.by_x = -blend(across.slope, value);
          samples.by_y = -blend(across.value, line(planes.by_y));
          samples.by_z = blend(across.value, line(planes.by_z));
        }
        sink(block.top + r, block.left + c, samples);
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
