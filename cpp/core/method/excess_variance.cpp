#include "method/excess_variance.hpp"

#include <algorithm>
#include <cmath>

#include "base/filters.hpp"
#include "method/prices.hpp"

namespace rotloc {
namespace {

// Errors are measured on sums over squares about as large as a lobe, which is what mimics a source.
constexpr int bin = 4;
// An error that faint sources cannot show is taken to be at most that of a good calibration.
constexpr double most_unseen = 0.04;

struct Share {
  double likeliest = 0;  // Zero unless it pays its price.
  double most = 0;       // That the residual allows.
};

// The s for which squared residuals have the variance  rest + s^2 pattern.
Share measure_share(const Image& squares, const Image& rest, const Image& pattern, double price,
                    double limit) {
  const auto cost = [&](double share) {
    // Student's law, so that a few missed sources do not pass for a wrong PSF.
    constexpr float freedom = 20;
    return total(
        [=, part = static_cast<float>(share * share)](Lanes square, Lanes fixed, Lanes shape) {
          const Lanes ratio = 1 + part * shape / fixed;
          return (log(ratio) + (freedom + 1) * log(1 + square / ((freedom - 1) * fixed * ratio))) /
                 2;
        },
        squares, rest, pattern);
  };
  // The search starts where a share would change the variances by a tenth of their standard error.
  const double information = total(
      [](Lanes fixed, Lanes shape) { return (shape / fixed) * (shape / fixed); }, rest, pattern);
  const double none = cost(0);
  double least = none;
  Share found{0, limit};
  for (double share = std::pow(50 * information + 1e-30, -0.25); share < limit;) {
    const double now = cost(share);
    if (now < least) {
      least = now;
      found.likeliest = share;
    } else if (!(now < least + 2)) {  // Two standard errors on.
      found.most = share;
      break;
    }
    share *= 1.3;
  }
  found.likeliest = none - least > price ? found.likeliest : 0;
  return found;
}

Image squared_lobes(const Image& light) {
  const Image lobes = smoothed(pixelwise([](Lanes value) { return max(value, 0); }, light));
  return lobes * lobes;
}

}  // namespace

void ExcessVariance::follow(const Image& light, const Image& starlight,
                            const Image& noise_variance) {
  light_ = light;
  patterns_[noise] = noise_variance;
  // In single precision, the weight of a black pixel would otherwise drown all evidence elsewhere.
  least_ = static_cast<float>(total([](Lanes v) { return v; }, noise_variance) / 1000) /
           static_cast<float>(light.size());
  patterns_[lobes] = squared_lobes(light);
  patterns_[stars] = starlight.empty() ? Image() : squared_lobes(starlight);
  // Scattered light interferes with itself and with the PSF's own, far out where that is faint.
  const Image near =
      pixelwise([](Lanes sum) { return max(sum, 0) / (bin * bin); }, binned(light, bin));
  const Image speckle = pixelwise([](Lanes own, Lanes wide) { return 5 * wide * (own + 2 * wide); },
                                  near, gaussian_filtered(near, halo_width_ / bin));
  patterns_[halo] = unbinned(speckle, bin, light.rows(), light.cols());
}

bool ExcessVariance::measure(const Image& residual, const Image& observed) {
  const Image sums = binned(residual, bin);
  const Image squares = sums * sums;
  std::array<Image, count> coarse;
  for (int k = 0; k < count; ++k) {
    coarse[k] = patterns_[k].empty() ? Image(sums.rows(), sums.cols())
                                     : binned(patterns_[k] * observed, bin);
  }
  Shares shares{};
  const auto fit = [&](const Image& pattern, double least_gain, double limit) {
    Image rest = pixelwise([](Lanes variance) { return max(variance, 1e-20F); }, coarse[noise]);
    for (int k = 0; k < count; ++k) {
      assign(
          rest,
          [part = static_cast<float>(shares[k] * shares[k])](Lanes a, Lanes b) {
            return a + part * b;
          },
          rest, coarse[k]);
    }
    return measure_share(squares, rest, pattern, least_gain, limit);
  };

  const double price = -std::log(rare);
  // The PSF's two patterns pay one price together, and then share out what they found.
  shares[noise] = shares_[noise];
  shares[stars] = fit(coarse[stars], 0, 1).likeliest;
  const Share common = fit(coarse[lobes] + coarse[halo], price, 1);
  shares[lobes] = common.likeliest;
  for (const Pattern k : {halo, lobes}) {
    shares[k] = 0;
    shares[k] = common.likeliest > 0 ? fit(coarse[k], price, 1).likeliest : 0;
  }
  // A fit that trusts its pixels less leaves a larger residual, so the two could feed each other.
  // Hence a double price, and a limit near that of noise which a square's pixels all share.
  shares[noise] = 0;
  shares[noise] = fit(coarse[noise], 2 * price_of_unknowns(1), bin + 1).likeliest;

  const double variance = dot(sum_of({0, 0, shares[lobes], shares[halo]}), observed);
  const double error = std::sqrt(variance / (dot(light_ * observed, light_) + 1e-30));
  const auto differs = [](double a, double b) { return std::abs(a - b) > 0.3 * std::max(a, b); };
  const double unseen = std::min(common.most, most_unseen);
  const bool changed =
      differs(error, psf_error_) || 2 * unseen < std::min(unseen_, most_unseen) ||
      differs(1 + std::pow(shares[noise], 2), 1 + std::pow(shares_[noise], 2)) ||
      differs(std::max(shares[stars], most_unseen), std::max(shares_[stars], most_unseen));
  shares_ = shares;
  psf_error_ = error;
  unseen_ = unseen;
  return changed;
}

// Such errors are shaped like sources, so the tests allow for twice what is measured.
Image ExcessVariance::allowed() const {
  const double caution =
      trusting_ ? 0 : std::min(2.0, most_allowed_error / std::max(psf_error_, 1e-9));
  const double starry = std::clamp(2 * shares_[stars], unseen_, most_allowed_error);
  return sum_of({shares_[noise], starry, std::hypot(caution * shares_[lobes], unseen_),
                 caution * shares_[halo]},
                least_);
}

Image ExcessVariance::sum_of(const Shares& shares, float even) const {
  Image variance({light_.rows(), light_.cols()}, even);
  for (int k = 0; k < count; ++k) {
    if (const auto part = static_cast<float>(shares[k] * shares[k]);
        part > 0 && !patterns_[k].empty()) {
      assign(
          variance, [=](Lanes sum, Lanes pattern) { return sum + part * pattern; }, variance,
          patterns_[k]);
    }
  }
  return variance;
}

}  // namespace rotloc
