#include "detector/lines.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <utility>
#include <vector>

#include "base/filters.hpp"
#include "detector/defects.hpp"
#include "detector/ranks.hpp"

namespace rotloc {
namespace {

// Lines are judged in pieces this long, since a defect may run along only part.
constexpr int segment = 32;
// A narrow median passes over two bad columns; a wide one finds the floor under a filament.
constexpr int flank_reach = 2;
constexpr int floor_reach = 4;

// A strip is a segment of every line, with the lines as its columns.
using Strip = RasterView<const float>;

ROTLOC_KERNEL void turn(const Image& image, int left, Image& strip) {
  for (int r = 0; r < image.rows(); r += lane_count) {
    for (int c = 0; c < segment; c += lane_count) {
      const auto columns = transposed(
          [&](int k) { return load(image.at(std::min(r + k, image.rows() - 1), left + c)); });
      for (int k = 0; k < lane_count; ++k) {
        store(strip.at(c + k, r), columns[k]);
      }
    }
  }
}

// The mean of each line's middle half ignores sources, and is not stuck on whole counts as a median
// is. The width of that half is 1.35 deviations.
ROTLOC_KERNEL void summarise(const Strip& strip, float* profile, float* spreads) {
  constexpr int quarter = segment / 4;
  for (int c = 0; c < strip.cols(); c += lane_count) {
    std::array<Lanes, segment> ranked{};
#pragma GCC unroll 32
    for (int r = 0; r < segment; ++r) {
      ranked[r] = load(strip.at(r, c));
    }
    sort_lanes(ranked);
    Lanes total{};
#pragma GCC unroll 16
    for (int r = quarter; r < segment - quarter; ++r) {
      total += ranked[r];
    }
    store(profile + c, total / (2.0F * quarter));
    store(spreads + c, (ranked[segment - quarter] - ranked[quarter - 1]) * (1 / 1.35F));
  }
}

template <int reach>
Lanes running_median(const float* centre) {
  std::array<Lanes, 2 * reach + 1> ranked{};
  for (int k = -reach; k <= reach; ++k) {
    ranked[k + reach] = load(centre + k);
  }
  sort_lanes(ranked);
  return ranked[reach];
}

struct Step {
  int line;
  float height;
};

ROTLOC_KERNEL void list_steps(const float* profile, int count, float least, float sharpness,
                              std::vector<Step>& steps) {
  for (int c = 0; c < count; c += lane_count) {
    const Lanes flank = running_median<flank_reach>(profile + c);
    const Lanes step = load(profile + c) - flank;
    const Lanes size = max(step, -step);
    if (bits(size > least) == 0) {
      continue;
    }
    const Lanes rise = flank - running_median<floor_reach>(profile + c);
    for (auto rest = bits(size > max((sharpness - 1) * max(rise, -rise), least)); rest != 0;
         rest &= rest - 1) {
      if (const int lane = std::countr_zero(rest); c + lane < count) {
        steps.push_back({c + lane, step[lane]});
      }
    }
  }
}

// Lobes that line up by chance stand out in a few rows, and a defect in nearly all.
bool is_steady(const Strip& strip, const Step& step) {
  const int left = std::max(step.line - flank_reach, 0);
  const int count = std::min(step.line + flank_reach + 1, strip.cols()) - left;
  std::vector<float> shares;
  for (int r = 0; r < segment; ++r) {
    std::array<float, 2 * flank_reach + 1> around{};
    std::partial_sort_copy(strip.at(r, left), strip.at(r, left + count), around.begin(),
                           around.end());
    const float usual = (around[(count - 1) / 2] + around[count / 2]) / 2;
    shares.push_back((*strip.at(r, step.line) - usual) / step.height);
  }
  return quantile(shares, 0.2) > 1.0F / 3;
}

// The spikes of a very bright source run along lines too.
bool is_spike(const Strip& strip, const Step& step) {
  const int left = std::max(step.line - segment, 0);
  Image around(segment, std::min(step.line + segment, strip.cols()) - left);
  for (int r = 0; r < segment; ++r) {
    std::copy_n(strip.at(r, left), around.cols(), around.at(r));
  }
  const float peak = *nearby_peaks(median_filtered(around), 2 * segment).at();
  return std::abs(step.height) <= ring_share * ring_share * peak;
}

std::vector<Step> bad_lines(const Strip& strip, float sharpness, float quantum) {
  const int count = strip.cols();
  std::vector<float> mirrored(lanes_ceil(count) + 2 * floor_reach);
  std::vector<float> spreads(lanes_ceil(count));
  float* profile = mirrored.data() + floor_reach;
  summarise(strip, profile, spreads.data());
  for (int k = 1; k <= floor_reach; ++k) {
    profile[-k] = profile[k];
    profile[count - 1 + k] = profile[count - 1 - k];
  }
  spreads.resize(count);
  // The middle half's mean varies a tenth more than a plain one.
  const float error = 1.1F * (median(std::move(spreads)) + quantum / 2) / std::sqrt(float{segment});

  std::vector<Step> steps;
  list_steps(profile, count, certain_deviations * error, sharpness, steps);
  std::erase_if(steps,
                [&](const Step& step) { return !is_steady(strip, step) || is_spike(strip, step); });
  return steps;
}

// Calls visit(start) for segments that overlap by about a half.
template <class Visit>
void for_each_segment(int length, int lines, const Visit& visit) {
  if (length < segment || lines <= 2 * floor_reach) {
    return;
  }
  const std::ptrdiff_t last = 2 * length / segment - 2;
  for (std::ptrdiff_t k = 0; k <= last; ++k) {
    visit(k == 0 ? 0 : static_cast<int>(k * (length - segment) / last));
  }
}

}  // namespace

std::optional<Mask> find_lines(const Image& image, float sharpness, float quantum) {
  // A line may end in the next segment, too soon to show there.
  constexpr int margin = segment / 2;
  std::vector<Box> found;
  for_each_segment(image.rows(), image.cols(), [&](int top) {
    const Strip strip = window(image, top, 0, segment, image.cols());
    for (const Step& step : bad_lines(strip, sharpness, quantum)) {
      found.push_back({top - margin, step.line, top + segment + margin, step.line + 1});
    }
  });
  // The spare lanes keep its rows from sharing a few sets of the cache, as a power of two would.
  Image turned(segment, image.rows() + 2 * lane_count);
  for_each_segment(image.cols(), image.rows(), [&](int left) {
    turn(image, left, turned);
    const Strip strip = window(std::as_const(turned), 0, 0, segment, image.rows());
    for (const Step& step : bad_lines(strip, sharpness, quantum)) {
      found.push_back({step.line, left - margin, step.line + 1, left + segment + margin});
    }
  });
  if (found.empty()) {
    return {};
  }
  Mask mask(image.rows(), image.cols());
  for (const Box& stretch : found) {
    const Box box = stretch & image.box();
    for (int r = box.top; r < box.bottom; ++r) {
      std::fill_n(mask.at(r, box.left), box.cols(), 1);
    }
  }
  return mask;
}

}  // namespace rotloc
