#include "detector/hot_pixels.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>

#include "base/filters.hpp"
#include "base/pixelwise.hpp"
#include "detector/defects.hpp"
#include "detector/ranks.hpp"

namespace rotloc {
namespace {

constexpr int floor_samples = 1000;  // Their quartile is good to a twentieth of a deviation.
constexpr int ring_reach = 8;
constexpr int speckle_reach = 4 * ring_reach;

// The light that is there without sources.
Field<float> base_of(const Converted& frame, const States& states) {
  if (frame.still) {
    return Field(*frame.still);
  }
  const auto values =
      sample(states, floor_samples, [&](int r, int c) { return *frame.photons.at(r, c); });
  return {values.empty() ? 0 : quantile(values, 0.25), states.cols()};
}

constexpr auto above_base = [](float photons, float base, State state) {
  const float excess = photons - base;
  return state == State::observed ? excess : 0.0F;
};

// The test of `mask_defects`, with every doubt settled against the pixel.
struct Suspicion {
  float excess;
  float sharpness;

  std::uint8_t operator()(float variance, float light, float centre, float left, float right,
                          float up, float down, float up_left, float down_right, float up_right,
                          float down_left) const {
    const float straight = lesser(left + right, up + down);
    const float diagonal = lesser(up_left + down_right, up_right + down_left) * (sharpness / 2);
    const float sides = greater(lesser(straight, diagonal) / 2, 0);
    const float limit =
        certain_deviations * (std::sqrt(variance + excess * greater(light, 0)) + excess);
    const float hot = lesser(centre - sides - limit, centre - sharpness * sides);
    return static_cast<std::uint8_t>(greater(hot, -centre - limit) > 0);
  }
};

// Calls test(pixel, neighbours...), where at(down, across) gives each.
template <class Test, class At>
auto with_neighbours(const At& at, const Test& test) {
  return test(at(0, 0), at(0, -1), at(0, 1), at(-1, 0), at(1, 0), at(-1, -1), at(1, 1), at(-1, 1),
              at(1, -1));
}

// Whether any pixel may be a defect. Few are suspect even if no source adds to their variance, so
// the light round them is measured only there.
bool has_suspects(const Converted& frame, const States& states, const Field<float>& base,
                  float sharpness) {
  const Box box{0, 0, states.rows(), states.cols()};
  Raster<float> framed(box.rows() + 2, box.cols() + 2);
  const auto shifted = [&](int down, int across) {
    return window(framed, 1 + down, 1 + across, box.rows(), box.cols());
  };
  const auto excess = shifted(0, 0);
  transform(excess, above_base, frame.photons, base, states);

  const Suspicion is_suspect{frame.excess, sharpness};
  const auto stays_suspect = [&](int r, int c) {
    const Box near = Box::around(r, c, ring_reach - 1) & box;
    const Image light = median_filtered(transformed<Image>(
        std::identity(), window(framed, 1 + near.top, 1 + near.left, near.rows(), near.cols())));
    const float glare = ring_share * greater(*nearby_peaks(light, 2 * ring_reach).at(), 0);
    const float local = base.at(r)[c] + greater(*light.at(r - near.top, c - near.left), 0);
    return with_neighbours([&](int down, int across) { return *excess.at(r + down, c + across); },
                           [&](auto... pixels) {
                             return is_suspect(*frame.variance.at(r, c) + glare * glare, local,
                                               pixels...) != 0;
                           });
  };
  const Mask suspects = with_neighbours(shifted, [&](const auto&... pixels) {
    return transformed<Mask>(is_suspect, frame.variance, base, pixels...);
  });
  for (int r = 0; r < box.rows(); ++r) {
    if (std::memchr(suspects.at(r), 1, box.cols()) == nullptr) {
      continue;
    }
    for (int c = 0; c < box.cols(); ++c) {
      if (*suspects.at(r, c) != 0 && stays_suspect(r, c)) {
        return true;
      }
    }
  }
  return false;
}

// How far the detail of nearby sources may stand out: their rings, and their speckle further off,
// which is as much fainter again.
Image glare_of(const Image& light) {
  const Image near = nearby_peaks(light, ring_reach);
  const Image far = unbinned(nearby_peaks(light, speckle_reach), speckle_reach / ring_reach,
                             near.rows(), near.cols());
  const Image glare = pixelwise(
      [](Lanes rings, Lanes speckle) { return ring_share * (rings + ring_share * speckle); }, near,
      far);
  return unbinned(glare, ring_reach, light.rows(), light.cols());
}

// Of each pixel if it were like its neighbours.
Image variance_of(const Converted& frame, const States& states, const Field<float>& base) {
  // A saturated lobe may be far brighter than it shows.
  float unseen = 0;
  if (states.holds(State::saturated)) {
    for (int r = 0; r < states.rows(); ++r) {
      const float* row = frame.photons.at(r);
      unseen = std::max(unseen, 10 * *std::max_element(row, row + states.cols()));
    }
  }
  Image light = median_filtered(transformed<Image>(
      [unseen](float photons, float least, State state) {
        const float guess = state == State::saturated ? unseen : least;
        return state == State::observed ? photons : guess;
      },
      frame.photons, base, states));
  transform(light, [](float local, float least) { return greater(local - least, 0); }, light, base);
  transform(
      light,
      [excess = frame.excess](float above, float least, float variance, float glare) {
        return variance + excess * greater(above + least, 0) + glare * glare;
      },
      light, base, frame.variance, glare_of(light));
  return light;
}

}  // namespace

std::optional<Mask> find_hot_and_dead(const Converted& frame, const States& states,
                                      float sharpness) {
  const Field<float> base = base_of(frame, states);
  if (!has_suspects(frame, states, base, sharpness)) {
    return {};
  }
  const Image variance = variance_of(frame, states, base);
  const auto excess = transformed<Image>(above_base, frame.photons, base, states);
  const auto observed = transformed<Image>(
      [](State state) { return state == State::observed ? 1.0F : 0.0F; }, states);
  Image sound = observed;
  if (mask_defects({&excess, &variance, &observed, frame.excess, sharpness}, sound) == 0) {
    return {};
  }
  return transformed<Mask>(
      [](float before, float after) { return static_cast<std::uint8_t>(before > after); }, observed,
      sound);
}

}  // namespace rotloc
