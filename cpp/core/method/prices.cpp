#include "method/prices.hpp"

#include <algorithm>
#include <numbers>

namespace rotloc {
namespace {

// How many times as many high peaks there are with several free fluxes as with one. Any k of them
// are the positive ones by a chance of 2^-bands, and the field is then a chi field of k degrees.
double multiplicity(int bands, double u) {
  double sum = 0;
  double choices = 1;
  for (int k = 1; k <= bands; ++k) {
    choices *= (bands - k + 1.0) / k;
    sum += choices * std::pow(u / std::numbers::sqrt2, k - 1) / std::tgamma(k / 2.0);
  }
  return sum * std::tgamma(0.5) / std::pow(2, bands - 1);
}

}  // namespace

DetectionThreshold::DetectionThreshold(const SplinePsf& psf) {
  const auto profiles = psf.profiles();
  for (const Profile& profile : profiles) {
    volume_ += profile.area * profile.depth_turn;
    skew_ += profile.skew / static_cast<double>(profiles.size());
  }
  area_ = (profiles.front().area + profiles.back().area) / 2;
}

double DetectionThreshold::operator()(double false_alarms, double pixels, double photons,
                                      int bands) const {
  // Measured on empty frames. Peaks at several depths of one lobe make one source.
  constexpr double sources_per_peak = 0.6;
  constexpr double turn = 2 * std::numbers::pi;
  double u = 5;
  for (int step = 0; step < 8; ++step) {
    const double peaks = multiplicity(bands, u) *
                         (volume_ * (u * u - 1) / (turn * turn) + area_ * u / std::pow(turn, 1.5));
    // The formula holds only in the tail.
    u = std::sqrt(2 * std::log(std::max(sources_per_peak * pixels * peaks / false_alarms, 20.0)));
  }
  // With few photons, the field's mean is lower by a sixth of the matched filter's skewness.
  u -= std::min(skew_ / std::sqrt(photons) / 6, 0.5);
  return u * u / 2;
}

}  // namespace rotloc
