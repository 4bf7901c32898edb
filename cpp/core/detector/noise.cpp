#include "detector/noise.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <span>

#include "base/filters.hpp"
#include "base/pixelwise.hpp"
#include "detector/ranks.hpp"

namespace rotloc {
namespace {

constexpr int block = 4;
constexpr int square = lane_count;  // Outliers are told from the pixels in a square of this side.
constexpr int span = 4;             // Of a fourth difference.
constexpr int band_rows = 2 * square;
constexpr float unknown = std::numeric_limits<float>::quiet_NaN();

// Some rows of a readout, in sums over squares.
struct Band {
  Image image;
  Image varying;  // Without the pattern, which is not noise.
  Image observed;
  Image saturated;

  Band(const Readout& readout, int top, int rows, int side) {
    const auto cut = [&](const auto& pixels, const auto& formula) {
      auto part = transformed<Image>(formula, window(pixels, top, 0, rows, pixels.cols()));
      return side == 1 ? std::move(part) : binned(part, side);
    };
    const auto share_of = [&](State wanted) {
      const float share = 1.0F / static_cast<float>(side * side);
      return cut(readout.states, [=](State state) { return state == wanted ? share : 0.0F; });
    };
    image = cut(readout.image, std::identity());
    varying = readout.pattern.empty() ? image : image - cut(readout.pattern, std::identity());
    observed = share_of(State::observed);
    saturated = share_of(State::saturated);
  }
};

// An index beyond the far edge, reflected in it.
int reflected(int index, int length) {
  const int phase = index < length ? index : index % (2 * length);
  return phase < length ? phase : 2 * length - 1 - phase;
}

ROTLOC_KERNEL void rank_squares(const Image& image, Image& lower, Image& upper) {
  constexpr std::size_t area = std::size_t{square} * square;
  for (int r = 0; r < lower.rows(); ++r) {
    for (int c = 0; c < lower.cols(); c += lane_count) {
      std::array<Lanes, area> ranked{};
      for (std::ptrdiff_t line = 0; line < square; ++line) {
        const float* row = image.at(reflected(r * square + static_cast<int>(line), image.rows()));
        const auto columns = transposed([&](std::ptrdiff_t k) {
          return load(row + std::min<std::ptrdiff_t>(c + k, lower.cols() - 1) * square);
        });
        std::ranges::copy(columns, ranked.begin() + line * square);
      }
      sort_lanes(ranked);
      store(lower.at(r, c), ranked[area / 4]);
      store(upper.at(r, c), ranked[3 * area / 4]);
    }
  }
}

// The lower and the upper one of each square. Those that the edges cut short are filled by
// mirroring.
std::array<Image, 2> quartiles(Image image) {
  for (int r = 0; r < image.rows(); ++r) {
    for (int c = image.cols(); c < image.stride(); ++c) {
      *image.at(r, c) = *image.at(r, reflected(c, image.cols()));
    }
  }
  const Image blank((image.rows() + square - 1) / square, (image.cols() + square - 1) / square);
  std::array both{blank, blank};
  rank_squares(image, both[0], both[1]);
  return both;
}

// The image where it is observed and like the pixels round it, and unknown elsewhere. One hot pixel
// spoils 25 differences, so no robust mean of those would survive a few percent.
Image inliers(const Band& band, const Image& medians, float quantum) {
  const Image departures = pixelwise([](Lanes x, Lanes usual) { return max(x - usual, usual - x); },
                                     band.varying, medians);
  const Image spreads = quartiles(departures)[1];
  std::vector<float> all;
  for (int r = 0; r < spreads.rows(); ++r) {
    all.insert(all.end(), spreads.at(r), spreads.at(r) + spreads.cols());
  }
  // Three quarters of the departures are within 1.1 deviations, so this cuts at about 4.5. A lobe
  // is noisier than the square round it, and has a peak, so its height is allowed too. Where most
  // pixels have no photon, a few have three.
  const Image limits = pixelwise(
      [quantum, typical = median(std::move(all))](Lanes spread, Lanes floor) {
        return 3.5F * max(max(spread, typical) + quantum / 2, quantum) - floor;
      },
      spreads, quartiles(medians)[0]);
  return pixelwise(
      [](Lanes x, Lanes seen, Lanes departure, Lanes usual, Lanes limit) {
        return ((seen >= 1) & (departure <= limit + usual)) != 0 ? x : broadcast(unknown);
      },
      band.varying, band.observed, departures, medians,
      unbinned(limits, square, medians.rows(), medians.cols()));
}

// A filter of five taps along both axes, where all of them lie on the image.
template <class Taps>
Image filtered(const Image& image, const Taps& taps) {
  const int rows = image.rows() - span;
  const int cols = image.cols() - span;
  const auto band = [&](int top) { return window(image, top, 0, rows, image.cols()); };
  const auto tall = transformed<Image>(taps, band(0), band(1), band(2), band(3), band(4));
  const auto strip = [&](int left) { return window(tall, 0, left, rows, cols); };
  return transformed<Image>(taps, strip(0), strip(1), strip(2), strip(3), strip(4));
}

// The squares of a fourth difference's weights add up to this.
constexpr float weight = 70;

// The fourth difference, at white noise's variance. It is exactly zero where the image is flat.
Image roughness(const Image& image) {
  return filtered(image,
                  [scale = 1 / std::sqrt(weight)](float a, float b, float c, float d, float e) {
                    return ((a - c) + (e - c) - 4 * ((b - c) + (d - c))) * scale;
                  });
}

// The level whose noise those differences feel: the mean under their weights' squares.
Image felt_level(const Image& image) {
  return filtered(image, [](float a, float b, float c, float d, float e) {
    return (a + e + 16 * (b + d) + 36 * c) * (1 / weight);
  });
}

// From the blocks' light above the darkest. `hidden` ones hold a peak of unknown height.
Image leakage_bound(const Leakage& leakage, Image light, const Image& pixels, const Image& hidden) {
  float darkest = std::numeric_limits<float>::max();
  for (int r = 0; r < light.rows(); ++r) {
    for (int c = 0; c < light.cols(); ++c) {
      darkest = *pixels.at(r, c) > 0 ? lesser(darkest, *light.at(r, c)) : darkest;
    }
  }
  assign(
      light, [=](Lanes own, Lanes count) { return count > 0 ? own - darkest : Lanes{}; }, light,
      pixels);
  // A block's mean of medians is about a quarter of the peak in it.
  const Image peaks =
      pixelwise([](Lanes own, Lanes unseen) { return unseen > 0 ? broadcast(1e15F) : 4 * own; },
                light, hidden);
  const int side = leakage.reach / block + 1;
  return pixelwise(
      [=](Lanes own, Lanes peak) { return leakage.share * peak * (own + leakage.wings * peak); },
      light, unbinned(nearby_peaks(peaks, side), side, light.rows(), light.cols()));
}

void add_blocks(const Band& band, float quantum, const Leakage& leakage,
                std::vector<NoiseSample>& blocks) {
  if (band.image.rows() <= span || band.image.cols() <= span) {
    return;
  }
  const Image medians = median_filtered(band.varying);
  const Image rough = roughness(inliers(band, medians, quantum));
  const auto centre = [&](const Image& image) {
    return window(image, span / 2, span / 2, rough.rows(), rough.cols());
  };
  const auto sums = [&](const auto& values, const auto& formula) {
    return binned(transformed<Image>(
                      [&](float difference, float value) {
                        const float term = formula(value);
                        return std::isnan(difference) ? 0.0F : term;
                      },
                      rough, values),
                  block);
  };
  const Image pixels = sums(rough, [](float /*value*/) { return 1.0F; });
  const auto means = [&](const auto& values, const auto& formula) {
    return pixelwise([](Lanes total, Lanes count) { return total / max(count, 1); },
                     sums(values, formula), pixels);
  };
  const Image levels = means(felt_level(band.image), std::identity());
  const Image variances = means(rough, [](float value) { return value * value; });
  const Image bounds =
      leakage_bound(leakage, means(centre(medians), std::identity()), pixels,
                    binned(transformed<Image>(std::identity(), centre(band.saturated)), block));
  for (int r = 0; r < pixels.rows(); ++r) {
    for (int c = 0; c < pixels.cols(); ++c) {
      if (*pixels.at(r, c) > 0) {
        blocks.push_back(
            {*levels.at(r, c), *variances.at(r, c), *bounds.at(r, c), *pixels.at(r, c)});
      }
    }
  }
}

double root_mean_square(const std::vector<float>& values, float largest) {
  double squares = 0;
  double count = 0;
  for (const double value : values) {
    squares += value <= largest ? value * value : 0;
    count += value <= largest ? 1 : 0;
  }
  return std::sqrt(squares / count);
}

}  // namespace

std::vector<NoiseSample> sample_noise(const Readout& readout, int side, const Leakage& leakage,
                                      std::ptrdiff_t pixels) {
  const std::ptrdiff_t rows = readout.image.rows();
  const std::ptrdiff_t height = std::ptrdiff_t{band_rows} * side;
  const std::ptrdiff_t bands = std::min(pixels / readout.image.cols(), rows) / height + 1;
  std::vector<NoiseSample> blocks;
  const auto add = [&](std::ptrdiff_t top, std::ptrdiff_t count) {
    add_blocks({readout, static_cast<int>(top), static_cast<int>(count), side}, readout.quantum,
               leakage, blocks);
  };
  if (bands * height >= rows) {
    add(0, rows);
  } else {
    for (std::ptrdiff_t k = 0; k < bands; ++k) {
      add((2 * k + 1) * rows / (2 * bands) - height / 2, height);
    }
  }
  for (NoiseSample& sample : blocks) {
    sample.level += readout.level * side * side;
    const double rounding = 8 * readout.precision * sample.level;  // That is no noise either.
    sample.leakage += rounding * rounding;
  }
  return blocks;
}

double white_noise_level(const Readout& readout) {
  const Band band(readout, 0, readout.image.rows(), 1);
  const auto gathered = [](const Image& image, const auto& formula) {
    std::vector<float> values;
    values.reserve(image.size());
    for (int r = 0; r < image.rows(); ++r) {
      for (const float value : std::span(image.at(r), image.cols())) {
        if (!std::isnan(value)) {
          values.push_back(formula(value));
        }
      }
    }
    return values;
  };
  const auto values = gathered(band.varying, std::identity());
  float lowest = std::numeric_limits<float>::max();
  float highest = -lowest;
  double mean = 0;
  for (const float value : values) {
    lowest = lesser(lowest, value);
    highest = greater(highest, value);
    mean += value / static_cast<double>(values.size());
  }
  const double least = highest > lowest ? 1e-4 * (highest - lowest) : 1;

  if (band.image.rows() > span && band.image.cols() > span) {
    const auto sizes = gathered(roughness(inliers(band, median_filtered(band.varying), 0)),
                                [](float value) { return std::abs(value); });
    if (!sizes.empty()) {
      // Four deviations, of which the median size is 1 / 1.4826.
      return std::max(root_mean_square(sizes, 4 * 1.4826F * median(sizes)), least);
    }
  }
  const auto departures = gathered(
      band.varying, [=](float value) { return static_cast<float>(std::abs(value - mean)); });
  return std::max(least, root_mean_square(departures, highest - lowest));
}

}  // namespace rotloc
