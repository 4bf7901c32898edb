#include "inspect/spots.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <valarray>

namespace rotloc {
namespace {

// The spots that are tried: standard deviations from 0.7 to 4.2 pixels.
constexpr int widths = 9;
constexpr float narrowest = 0.7F;
constexpr float widening = 1.25F;
// What a spot gains in chi-square for each further source that it replaces.
constexpr double source_worth = 12;

using Values = std::valarray<float>;  // Of a line of pixels, or of a square row by row.

Values gaussian(const Values& pixels, float centre, float width) {
  constexpr float negligible = 15;  // Products of smaller values would be denormal, and slow.
  Values profile = (pixels - centre) * (pixels - centre) / (2 * width * width);
  for (float& value : profile) {
    value = value < negligible ? std::exp(-value) : 0;
  }
  return profile;
}

// The sum of a square's rows, each weighted by its value in a profile.
Values collapse(const Values& square, const Values& down) {
  Values sums(down.size());
  for (std::size_t r = 0; r < down.size(); ++r) {
    for (std::size_t c = 0; c < down.size(); ++c) {
      sums[c] += down[r] * square[r * down.size() + c];
    }
  }
  return sums;
}

// Chi-square of the best round Gaussian on a constant.
double fit_spot(const Values& target, const Values& weight, int side) {
  constexpr float tiny = 1e-30F;
  const float weights = weight.sum() + tiny;
  const Values centred = target - (weight * target).sum() / weights;
  const Values pulls = weight * centred;
  const Values bright = (centred + std::abs(centred)) / 2.0F;
  Values pixels(side);
  std::iota(begin(pixels), end(pixels), 0.0F);
  const float last = pixels.max();

  double best = 0;
  float width = narrowest;
  for (int k = 0; k < widths; ++k, width *= widening) {
    float x = last / 2;
    float y = last / 2;
    Values across = gaussian(pixels, x, width);
    Values down = across;
    for (int step = 0; step < 3; ++step) {
      // A Gaussian window sees half of a like spot's offset.
      const Values seen = collapse(bright, down) * across;
      const float total = seen.sum() + tiny;
      x = std::clamp(2 * (seen * pixels).sum() / total - x, 0.0F, last);
      y = std::clamp(2 * (collapse(bright, down * pixels) * across).sum() / total - y, 0.0F, last);
      across = gaussian(pixels, x, width);
      down = gaussian(pixels, y, width);
    }
    const double pull = std::max((collapse(pulls, down) * across).sum(), 0.0F);
    const double mean = (collapse(weight, down) * across).sum();
    const double norm =
        (collapse(weight, down * down) * across * across).sum() - mean * mean / weights;
    best = std::max(best, pull * pull / std::max(norm, 1e-6 * weights));
  }
  return (pulls * centred).sum() - best;
}

// The images round one lobe. They are zero beyond the frame.
struct Cutout {
  Values own;  // The source's light.
  Values residual;
  Values light;
  Values weight;
};

Cutout cut(const SplinePsf& psf, const Lobe& lobe, const SpotTest& test) {
  const Box square = Box::around(lobe.row, lobe.col, test.radius);
  const int side = square.rows();
  Source source = lobe.source;
  source.x -= square.left;
  source.y -= square.top;
  Image own(side, side);
  psf.add(source, {side, side}, own);

  const Values zeros(static_cast<std::size_t>(side) * side);
  Cutout cutout{zeros, zeros, zeros, zeros};
  const Box seen = square & Box{0, 0, test.light.rows, test.light.cols};
  for (int r = seen.top; r < seen.bottom; ++r) {
    for (int c = seen.left; c < seen.right; ++c) {
      const int i = (r - square.top) * side + c - square.left;
      cutout.own[i] = *own.at(r - square.top, c - square.left);
      cutout.residual[i] = test.residual[r][c];
      cutout.light[i] = test.light[r][c];
      cutout.weight[i] = test.weight[r][c];
    }
  }
  return cutout;
}

// The symptom of a sharp star.
bool lacks_outer_light(const Cutout& cutout) {
  constexpr float deviations = 3.5;
  const float rim = cutout.own.max() / 4;
  Values outer = cutout.own;
  outer[cutout.own >= rim] = 0;
  const Values weighted = cutout.weight * outer;
  return -(weighted * cutout.residual).sum() > deviations * std::sqrt((weighted * outer).sum());
}

// That of a broad one, which ends up as a huddle of sources.
bool shares_its_light(const Cutout& cutout) {
  return (cutout.own * cutout.light).sum() > 1.15F * (cutout.own * cutout.own).sum();
}

}  // namespace

std::vector<SpotMisfits> try_spots(const SplinePsf& psf, std::span<const Lobe> lobes,
                                   const SpotTest& test) {
  std::vector<SpotMisfits> misfits;
  for (const Lobe& lobe : lobes) {
    const auto is_near = [&](const Lobe& other) {
      const double down = other.row - lobe.row;
      const double across = other.col - lobe.col;
      return down * down + across * across <= test.radius * test.radius;
    };
    const auto others = static_cast<double>(std::ranges::count_if(lobes, is_near) - 1);
    const Cutout cutout = cut(psf, lobe, test);
    double spot = std::numeric_limits<double>::infinity();
    if (test.thorough || lacks_outer_light(cutout) ||
        (test.settled && others > 0 && shares_its_light(cutout))) {
      // The spot may replace this source alone, or all of a huddle.
      const int side = 2 * test.radius + 1;
      spot = std::min(fit_spot(cutout.residual + cutout.own, cutout.weight, side),
                      fit_spot(cutout.light, cutout.weight, side) - source_worth * others);
    }
    misfits.push_back({(cutout.weight * cutout.residual * cutout.residual).sum(), spot});
  }
  return misfits;
}

}  // namespace rotloc
