#include "fit/flux_law.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace rotloc {
namespace {

// Standard errors. Peaks of noise stay below that, and are so alike that they would make a law.
constexpr double sure = 6;
// Fewer could agree by chance, and would say little of the next.
constexpr int least_sources = 5;
// A flat law spreads fluxes over a factor of a hundred.
constexpr double span = 4.6;
// Its tails are heavy enough to draw in a flux from afar, which a Gaussian's would leave stranded.
constexpr double degrees = 4;

// The density of Student's law over that of a flat one, at a squared distance from its middle.
double bell(double square, double variance) {
  const double inverse = 1 / (1 + square / degrees);
  return span * 0.375 * inverse * inverse * std::sqrt(inverse / variance);
}

struct Fit {
  double centre = 0;
  double rest = 0;
  double log_likelihood = 0;
};

// Expectation-maximisation, for logarithms and their variances. Each part gets one source for free.
Fit fit_with(double width, std::span<const FluxLaw::Measurement> logs, Fit fit) {
  for (int steps_left = 3; steps_left >= 0; --steps_left) {
    double sum = 0;
    double weights = 1e-30;
    double rest = 1;
    for (const auto& [value, own] : logs) {
      const double variance = own + width * width;
      const double square = (value - fit.centre) * (value - fit.centre) / variance;
      const double peak = (1 - fit.rest) * bell(square, variance);
      const double share = peak / (peak + fit.rest);
      const double weight = share / ((degrees + square) * variance);
      sum += weight * value;
      weights += weight;
      rest += 1 - share;
      fit.log_likelihood += steps_left == 0 ? std::log(peak + fit.rest) : 0;
    }
    fit.centre = sum / weights;
    fit.rest = rest / static_cast<double>(logs.size() + 2);
  }
  return fit;
}

}  // namespace

// Every width is as likely as any other beforehand, and the law is their mean afterwards.
FluxLaw::FluxLaw(std::span<const Measurement> measurements) {
  std::vector<Measurement> logs;
  double information = 0;
  for (const auto& [flux, variance] : measurements) {
    if (variance > 0 && flux > sure * std::sqrt(variance)) {
      logs.push_back({std::log(flux), variance / (flux * flux)});
      information += 1 / logs.back().variance;
    }
  }
  if (std::ssize(logs) < least_sources) {
    return;
  }
  const auto middle = logs.begin() + std::ssize(logs) / 2;
  std::ranges::nth_element(logs, middle, {}, &Measurement::flux);

  Column sums{};  // Of 1, the centre, the squared width and the rest's share.
  double highest = -HUGE_VAL;
  constexpr int widths = 16;  // Down to 1%, as no PSF is truer than that.
  for (int k = 0; k < widths; ++k) {
    const double width = span / 2 * std::exp2(-k / 2.0);
    const auto [centre, rest, log_likelihood] = fit_with(width, logs, {middle->flux, 0.1});
    sums *= std::exp(std::min(highest - log_likelihood, 0.0));
    highest = std::max(highest, log_likelihood);
    sums += width * std::exp(log_likelihood - highest) * Column{1, centre, width * width, rest};
  }
  const Column mean = sums / sums[0];
  centre_ = mean[1];
  variance_ = mean[2] + 1 / information;
  rest_ = mean[3];
}

double FluxLaw::spread_of(const Measurement& light) const {
  return variance_ + light.variance / (light.flux * light.flux);
}

FluxLaw::Surprise FluxLaw::at(const Measurement& light) const {
  const double spread = spread_of(light);
  const double offset = std::log(light.flux) - centre_;
  const double square = offset * offset / spread;
  const double peak = (1 - rest_) * bell(square, spread);
  const double weight = peak / (peak + rest_) * (degrees + 1) / (degrees + square) / spread;
  return {-std::log(peak + rest_), weight * offset / light.flux,
          weight / (light.flux * light.flux)};
}

double FluxLaw::density(const Measurement& light) const {
  const double spread = spread_of(light);
  const double offset = std::log(light.flux) - centre_;
  return ((1 - rest_) * bell(offset * offset / spread, spread) + rest_) / span;
}

double FluxLaw::distance(const Measurement& light) const {
  return std::abs(std::log(light.flux) - centre_) / std::sqrt(spread_of(light));
}

double FluxLaw::of(std::span<const Emitter> emitters) const {
  double total = 0;
  for (const Emitter& emitter : emitters) {
    total += of(emitter).value;
  }
  return total;
}

}  // namespace rotloc
