// A frame's counts, and what can be told of its pixels without knowing their noise.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "base/image.hpp"
#include "detector/raster.hpp"

namespace rotloc {

enum class State : std::uint8_t { observed, hidden, saturated, enormous };
using States = Raster<State>;

// photons = (counts - offset) * scale
struct Conversion {
  Field<double> offset;
  Field<double> scale;
};

struct Recording {
  Counts counts;
  Field<std::uint8_t> hidden;
  Field<double> saturation;
  std::optional<Counts> still;  // The light that stays through the frames round this one.
  Conversion conversion;
  float count_signal = 0;   // Of one count, in photons.
  float photon_signal = 0;  // Of one photon, or 0 if the gain is unknown.
  float sharpness = 0;      // The PSF's.
};

struct Readout {
  explicit Readout(States pixels) : states(std::move(pixels)) {}

  States states;
  Image image;    // In photons, less `level`, and 0 where not observed.
  Image pattern;  // The light that stays, likewise. It may be empty.
  double level = 0;
  double precision = 0;        // Of the counts' type, as a share of their values.
  float quantum = 0;           // The signal of one photon or one count, if that is known.
  std::ptrdiff_t padding = 0;  // How many pixels were hidden for each cause.
  std::ptrdiff_t lines = 0;
};

// Nothing if the frame holds values whose squares would overflow.
std::optional<Readout> read(const Recording& recording);

// Zero where not observed.
void convert(const Counts& counts, const Conversion& conversion, const States& states,
             const RasterView<float>& photons);

// Marks the pixels that are in one state.
void select(const States& states, State state, const RasterView<std::uint8_t>& mask);

// Samples of a frame: value(row, col) at about `count` observed pixels, evenly spread.
template <class Value>
auto sample(const States& states, int count, const Value& value) {
  std::vector<decltype(value(0, 0))> values;
  values.reserve(count + 1);
  // An odd step meets all the colours of a mosaic. If it misses a few observed pixels, take those.
  for (const auto step : {(states.rows() * states.stride() / count + 1) | 1, std::ptrdiff_t{1}}) {
    std::ptrdiff_t c = 0;
    for (int r = 0; r < states.rows(); ++r, c -= states.cols()) {
      for (; c < states.cols(); c += step) {
        if (states.at(r)[c] == State::observed) {
          values.push_back(value(r, static_cast<int>(c)));
        }
      }
    }
    if (!values.empty()) {
      break;
    }
  }
  return values;
}

}  // namespace rotloc
