#include "detector/readout.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>

#include "base/pixelwise.hpp"
#include "detector/lines.hpp"
#include "detector/padding.hpp"
#include "detector/ranks.hpp"

namespace rotloc {
namespace {

constexpr double largest_count = 1e15;
constexpr int level_samples = 500;  // Their median is good to a twentieth of a deviation.

template <class Count>
States classify(const RasterView<const Count>& counts, const Recording& recording) {
  return transformed<States>(
      [](double count, std::uint8_t hidden, double saturation) {
        State state = std::abs(count) > largest_count ? State::enormous : State::observed;
        state = count >= saturation ? State::saturated : state;
        state = std::abs(count) <= std::numeric_limits<double>::max() ? state : State::hidden;
        return hidden == 0 ? state : State::hidden;
      },
      counts, recording.hidden, recording.saturation);
}

// Returns how many of those pixels were observed.
std::ptrdiff_t hide(States& states, const Mask& pixels) {
  const std::ptrdiff_t before = states.count(State::observed);
  transform(
      states,
      [](State state, std::uint8_t bad) {
        return bad != 0 && state == State::observed ? State::hidden : state;
      },
      states, pixels);
  return before - states.count(State::observed);
}

// The level is taken off in double precision, so that a high baseline costs none.
void convert_above(double level, const Counts& counts, const Conversion& conversion,
                   const States& states, const RasterView<float>& photons) {
  const auto formula = [level](double count, double offset, double scale, State state) {
    const auto value = static_cast<float>((count - offset) * scale - level);
    return state == State::observed ? value : 0.0F;
  };
  std::visit(
      [&](const auto& view) {
        transform(photons, formula, view, conversion.offset, conversion.scale, states);
      },
      counts);
}

Image image_of(const Counts& counts, const Conversion& conversion, const Readout& readout) {
  Image image(readout.states.rows(), readout.states.cols());
  convert_above(readout.level, counts, conversion, readout.states,
                window(image, 0, 0, image.rows(), image.cols()));
  return image;
}

template <class Count>
std::optional<Readout> read_counts(const RasterView<const Count>& counts,
                                   const Recording& recording) {
  Readout readout(classify(counts, recording));
  if (readout.states.holds(State::enormous)) {
    return {};
  }
  if (const auto padding = find_padding(counts, readout.states)) {
    readout.padding = hide(readout.states, *padding);
  }

  const Conversion& conversion = recording.conversion;
  bool whole = true;
  const auto photons = sample(readout.states, level_samples, [&](int r, int c) {
    const double count = *counts.at(r, c);
    whole = whole && (std::is_integral_v<Count> || count == std::floor(count));
    return (count - conversion.offset.at(r)[c]) * conversion.scale.at(r)[c];
  });
  readout.level = photons.empty() ? 0 : median(photons);
  readout.quantum = std::max(whole ? recording.count_signal : 0, recording.photon_signal);
  readout.precision = std::numeric_limits<std::common_type_t<Count, float>>::epsilon();
  readout.image = image_of(counts, conversion, readout);
  if (recording.still) {
    readout.pattern = image_of(*recording.still, conversion, readout);
  }

  const auto lines_of = [&](const Image& image) {
    return find_lines(image, recording.sharpness, readout.quantum);
  };
  if (const auto lines =
          recording.still ? lines_of(readout.image - readout.pattern) : lines_of(readout.image)) {
    readout.lines = hide(readout.states, *lines);
    transform(
        readout.image, [](float value, std::uint8_t bad) { return bad == 0 ? value : 0.0F; },
        readout.image, *lines);
  }
  return readout;
}

}  // namespace

std::optional<Readout> read(const Recording& recording) {
  return std::visit([&](const auto& counts) { return read_counts(counts, recording); },
                    recording.counts);
}

void convert(const Counts& counts, const Conversion& conversion, const States& states,
             const RasterView<float>& photons) {
  convert_above(0, counts, conversion, states, photons);
}

void select(const States& states, State state, const RasterView<std::uint8_t>& mask) {
  transform(mask, [state](State own) { return static_cast<std::uint8_t>(own == state); }, states);
}

}  // namespace rotloc
