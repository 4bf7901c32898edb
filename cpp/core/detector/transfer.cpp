#include "detector/transfer.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "detector/ranks.hpp"

namespace rotloc {
namespace {

using Blocks = std::vector<NoiseSample>;

constexpr int groups = 5;
constexpr double least_pixels = 64;   // Fewer give a variance to no better than a half.
constexpr double most_leakage = 0.2;  // Of a variance, by its bound.

double quantile_of(const Blocks& blocks, double NoiseSample::* member, double share) {
  std::vector<double> values(blocks.size());
  std::ranges::transform(blocks, values.begin(), member);
  return quantile(std::move(values), share);
}

template <class Predicate>
Blocks those(const Blocks& blocks, const Predicate& holds) {
  Blocks chosen(blocks.size());
  std::size_t count = 0;
  for (const NoiseSample& block : blocks) {
    chosen[count] = block;
    count += static_cast<std::size_t>(holds(block));
  }
  chosen.resize(count);
  return chosen;
}

NoiseSample pooled(const Blocks& blocks) {
  NoiseSample total;
  for (const auto& [level, variance, leakage, pixels] : blocks) {
    total.level += pixels * level;
    total.variance += pixels * variance;
    total.leakage += pixels * leakage;
    total.pixels += pixels;
  }
  const double pixels = std::max(total.pixels, 1.0);
  return {total.level / pixels, total.variance / pixels, total.leakage / pixels, total.pixels};
}

// Of the blocks with the least leakage, if it is much.
std::optional<NoiseSample> summary(Blocks blocks) {
  if (blocks.empty()) {
    return {};
  }
  // Noise takes one block in a thousand beyond eight times the upper quartile.
  const double highest = 8 * quantile_of(blocks, &NoiseSample::variance, 0.75);
  std::erase_if(blocks, [&](const NoiseSample& block) { return block.variance > highest; });
  double typical = quantile_of(blocks, &NoiseSample::variance, 0.5);
  const Blocks clean = those(
      blocks, [&](const NoiseSample& block) { return block.leakage < most_leakage * typical; });
  NoiseSample group = pooled(clean);
  if (group.pixels < least_pixels) {
    group = pooled(blocks);
  } else if (clean.size() < blocks.size()) {
    typical = quantile_of(clean, &NoiseSample::variance, 0.5);
  }
  // Noise is in every block, with a median of over half its mean, and is not minute beside the
  // level. A simulated frame that has none shows only the PSF's detail.
  const bool even = typical > group.variance / 3;
  if (group.pixels < least_pixels || !even ||
      group.variance < std::min(group.leakage, 1e-2 * std::abs(group.level))) {
    return {};
  }
  return group;
}

}  // namespace

std::vector<NoiseSample> group_by_level(const std::vector<NoiseSample>& blocks) {
  if (blocks.empty()) {
    return {};
  }
  const auto between = [&](double low, double high) {
    return summary(those(blocks, [=](const NoiseSample& block) {
      return block.level > low && block.level <= high;
    }));
  };
  double low = -std::numeric_limits<double>::infinity();
  const double darker = quantile_of(blocks, &NoiseSample::level, 0.4);
  const auto dark = between(low, darker);
  if (!dark) {
    return {};
  }
  // Groups are wide beside the noise of a block's level, which would otherwise sort them.
  std::vector<NoiseSample> found;
  for (int k = 0; k < groups; ++k) {
    const double high = darker + std::sqrt(dark->variance) * std::pow(3, k);
    if (const auto group = between(low, high)) {
      found.push_back(*group);
    }
    low = high;
  }
  return found;
}

}  // namespace rotloc
