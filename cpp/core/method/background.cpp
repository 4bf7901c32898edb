#include "method/background.hpp"

#include <algorithm>
#include <cmath>

#include "base/bins.hpp"
#include "base/filters.hpp"
#include "method/prices.hpp"

namespace rotloc {
namespace {

// Clamped B-splines on even intervals, one to a row, by the recurrence of Cox and de Boor.
Image b_splines(int length, int intervals, int degree) {
  degree = std::min(degree, bins_along(length) - 1);  // It is judged on bins.
  const auto knot = [&](int i) { return std::clamp(i - degree, 0, intervals); };
  Image functions(intervals + degree, length);
  for (int pixel = 0; pixel < length; ++pixel) {
    const double t = (pixel + 0.5) * intervals / length;
    std::vector<double> values(intervals + 2 * degree + 1);
    values[static_cast<int>(t) + degree] = 1;
    const auto rise = [&](int i, int d) {
      return knot(i + d) > knot(i) ? (t - knot(i)) / (knot(i + d) - knot(i)) : 0;
    };
    for (int d = 1; d <= degree; ++d) {
      for (int i = 0; i + 1 < std::ssize(values); ++i) {
        values[i] = rise(i, d) * values[i] + (1 - rise(i + 1, d)) * values[i + 1];
      }
    }
    for (int i = 0; i < functions.rows(); ++i) {
      *functions.at(i, pixel) = static_cast<float>(values[i]);
    }
  }
  return functions;
}

// Each function's mean over each bin.
Image binned_means(const Image& functions) {
  Image means(functions.rows(), bins_along(functions.cols()));
  for (int i = 0; i < means.rows(); ++i) {
    for (int b = 0; b < means.cols(); ++b) {
      const int count = std::min(bin, functions.cols() - b * bin);
      *means.at(i, b) = std::reduce(functions.at(i, b * bin), functions.at(i, b * bin + count)) /
                        static_cast<float>(count);
    }
  }
  return means;
}

// Of functions that have those means all over their bins.
DenseMatrix inverse_gram(const Image& means, int length) {
  DenseMatrix gram(means.rows());
  for (int i = 0; i < gram.size(); ++i) {
    for (int j = 0; j < gram.size(); ++j) {
      for (int b = 0; b < means.cols(); ++b) {
        gram(i, j) += 1.0 * std::min(bin, length - b * bin) * *means.at(i, b) * *means.at(j, b);
      }
    }
  }
  return gram.inverse();
}

// Of the values that are seen.
float quantile(const Image& image, const Image& seen, double share) {
  std::vector<float> values;
  for (std::ptrdiff_t i = 0; i < image.size(); ++i) {
    if (seen.at()[i] > 0) {
      values.push_back(image.at()[i]);
    }
  }
  if (values.empty()) {
    return 0;
  }
  const auto nth =
      values.begin() + static_cast<int>(share * static_cast<double>(values.size() - 1));
  std::ranges::nth_element(values, nth);
  return *nth;
}

}  // namespace

BackgroundLadder::BackgroundLadder(const Grid& grid, double finest_spacing)
    : grid_(grid), finest_(finest_spacing), areas_(bin_sums(Image(grid, 1))) {
  add_rung(0, 1, 1);
  add_rung(1, 1, 1);
  constexpr double step = 1.5;  // It about doubles the coefficients.
  const double span = std::max(std::max(grid.rows, grid.cols) / finest_, 1.0);
  for (auto k = static_cast<int>(std::log(span) / std::log(step)) + 1; k >= 0; --k) {
    const auto intervals = [&](int side) {
      return std::max(static_cast<int>(side / (finest_ * std::pow(step, k))), 1);
    };
    add_rung(3, intervals(grid.rows), intervals(grid.cols));
    if (std::ssize(rungs_) > first_curved + 1 &&
        rungs_.back().surface.size() == rungs_.end()[-2].surface.size()) {
      rungs_.pop_back();
    }
  }
}

void BackgroundLadder::add_rung(int degree, int down, int across) {
  const Image rows = b_splines(grid_.rows, down, degree);
  const Image cols = b_splines(grid_.cols, across, degree);
  const Image row_means = binned_means(rows);
  const Image col_means = binned_means(cols);
  rungs_.push_back({{AxisBasis(rows), AxisBasis(cols)},
                    {AxisBasis(row_means), AxisBasis(col_means)},
                    inverse_gram(row_means, grid_.rows),
                    inverse_gram(col_means, grid_.cols)});
}

std::vector<double> BackgroundLadder::solve(int rung, std::span<const double> products) const {
  const auto& [surface, coarse, down, across] = rungs_[rung];
  const std::ptrdiff_t count = across.size();
  std::vector<double> result(products.size());
  for (int l = 0; l < down.size(); ++l) {
    const auto line = across * products.subspan(l * count, count);
    for (int j = 0; j < down.size(); ++j) {
      for (int i = 0; i < count; ++i) {
        result[j * count + i] += down(j, l) * line[i];
      }
    }
  }
  return result;
}

std::vector<double> BackgroundLadder::products(int rung, const Image& sums) const {
  std::vector<double> values((*this)[rung].size());
  rungs_[rung].coarse.project(sums, values);
  return values;
}

std::vector<double> BackgroundLadder::coefficients(int rung, const Image& sums) const {
  return solve(rung, products(rung, sums));
}

// The sum of squares of the image's projection.
double BackgroundLadder::explained(int rung, const Image& sums) const {
  const auto values = products(rung, sums);
  return dot(values, solve(rung, values));
}

int BackgroundLadder::choose(const Image& sums, double variance, const Image& doubtful) const {
  const auto centred = [&](const Image& values) {
    const auto mean = static_cast<float>(sum_of(values) / sum_of(areas_));
    return pixelwise([=](Lanes value, Lanes area) { return value - area * mean; }, values, areas_);
  };
  const Image varying = centred(sums);
  int best = 0;
  double best_merit = 0;
  for (int rung = 1; rung < std::ssize(rungs_); ++rung) {
    // Twice, since the image holds the present surface, which has taken in noise of its own.
    const double price = 2 * price_of_unknowns((*this)[rung].size() - 1);
    double merit = explained(rung, varying) / (2 * variance) - price;
    if (merit > best_merit && !doubtful.empty()) {
      merit -= explained(rung, centred(doubtful)) / (2 * variance);
    }
    if (merit > best_merit) {
      best = rung;
      best_merit = merit;
    }
  }
  return std::min(best + (best >= first_curved ? 1 : 0), static_cast<int>(rungs_.size()) - 1);
}

// From wide blurs to narrow ones, each of which gives way to the last where it reaches no pixel.
Image BackgroundLadder::filled_in(const Image& sums, const Image& observed) const {
  const Image seen =
      pixelwise([](Lanes count) { return min(count, broadcast(1)); }, bin_sums(observed));
  if (sum_of(seen) == seen.rows() * seen.cols()) {
    return sums;
  }
  const Image means =
      pixelwise([](Lanes sum, Lanes area) { return sum / max(area, 1); }, sums * seen, areas_);
  Image filling =
      pixelwise([mean = static_cast<float>(sum_of(means) / std::max(sum_of(seen), 1.0))](
                    Lanes) { return broadcast(mean); },
                means);
  for (int width = std::max(sums.rows(), sums.cols()) / 2; width > 0; width /= 2) {
    constexpr float hardly = 0.01F;
    assign(
        filling,
        [](Lanes sum, Lanes weight, Lanes last) {
          return (sum + hardly * last) / (weight + hardly);
        },
        gaussian_filtered(means, width), gaussian_filtered(seen, width), filling);
  }
  return pixelwise([](Lanes sum, Lanes in, Lanes other) { return in > 0 ? sum : other; }, sums,
                   seen, filling * areas_);
}

BackgroundLadder::Guess BackgroundLadder::first_guess(const Exposure& exposure,
                                                      const Image& known) const {
  const Image counts = bin_sums(exposure.observed);
  const Image seen = pixelwise([](Lanes count) { return min(count, broadcast(1)); }, counts);
  const Image means =
      pixelwise([](Lanes sum, Lanes count) { return sum / max(count, 1); },
                bin_sums([](Lanes data, Lanes light, Lanes in) { return in * (data - light); },
                         exposure.photons, known, exposure.observed),
                counts);
  // Noise puts the 30th percentile 0.524 deviations below the mean.
  const float dark = quantile(means, seen, 0.3);
  const auto noise_of = [e = exposure.excess, dark](Lanes steady, Lanes light, Lanes in) {
    return in * (steady + e * max(light + dark, 0));
  };
  const double variance =
      total(noise_of, exposure.variance, known, exposure.observed) / std::max(sum_of(counts), 1.0) +
      1e-30;
  const auto deviation = static_cast<float>(std::sqrt(variance));

  // An opening takes off all that is narrower than the finest surface.
  const double width = finest_ / bin;
  const auto radius = static_cast<int>(std::lround(width / 2));
  const auto opened = [&](const Image& image) {
    const float highest = *std::max_element(image.at(), image.at(image.rows()));
    const Image eroded = dilated(
        pixelwise([=](Lanes mean, Lanes in) { return in > 0 ? -mean : broadcast(-highest); }, image,
                  seen),
        radius);
    return dilated(pixelwise([](Lanes value) { return -value; }, eroded), radius);
  };
  // Where lobes crowd, their wings raise that floor by up to twice their own mean light.
  const auto lobes_above = [&](const Image& low) {
    return gaussian_filtered((means - low) * seen, 1.5 * width);
  };
  Image floor = opened(means);
  const auto is_hazy = [=](Lanes low, Lanes light, Lanes in) {
    return low - 2 * light - dark > deviation ? in : Lanes{};
  };
  if (total(is_hazy, floor, lobes_above(floor), seen) == 0) {
    return {0, {dark + 0.524 * deviation / bin}};
  }

  // It also takes off the top of a slope at the frame's edge, where sources would then stand in. A
  // plane that explains less than half of the floor is only the lopsidedness of some glow.
  const Image sums = filled_in(floor * areas_, exposure.observed);
  const bool sloping = 2 * explained(1, sums) > explained(0, sums) + dot(floor, sums);
  const auto tilt = coefficients(1, sloping ? sums : Image(sums.rows(), sums.cols()));
  Image slope(means.rows(), means.cols());
  rungs_[1].coarse.add(tilt, slope);
  floor = slope + opened(means - slope);
  const Image lobes = lobes_above(floor);

  const float darkest = quantile(means, seen, 0);
  // Most of that is taken off. A haze that holds the wings leaves lobes without any, and those are
  // then put at the depths where the PSF is most compact. One that is too low only rises.
  const Image bare = pixelwise(
      [=](Lanes low, Lanes light) { return max(low - 1.5F * light, darkest); }, floor, lobes);
  const float rest = sloping ? 0 : dark;  // Where no pixel is near.
  const Image filled = pixelwise(
      [=](Lanes sum, Lanes weight) { return (sum + 1e-6F * rest) / (weight + 1e-6F); },
      gaussian_filtered((bare - slope) * seen, width / 3), gaussian_filtered(seen, width / 3));
  Image haze = unbinned(filled, bin, grid_.rows, grid_.cols);
  (*this)[1].add(tilt, haze);
  // The opening follows the lowest noise, which is about a deviation down.
  const Image noise = exposure.variance_at(known + haze);
  for (int r = 0; r < grid_.rows; ++r) {
    std::transform(haze.at(r), haze.at(r, grid_.cols), noise.at(r), haze.at(r),
                   [](float level, float spread) { return level + std::sqrt(spread) / bin; });
  }
  const int rung = choose(bin_sums(haze), variance);
  // A spline is never below its least coefficient, so this keeps it from overshooting into the
  // dark.
  Guess guess{rung, coefficients(rung, bin_sums(haze))};
  std::ranges::replace_if(
      guess.coefficients, [=](double value) { return value < darkest; }, darkest);
  return guess;
}

}  // namespace rotloc
