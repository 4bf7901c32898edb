#include "method/excess_variance.hpp"

#include <algorithm>
#include <cmath>

#include "base/bins.hpp"
#include "base/filters.hpp"
#include "method/prices.hpp"

namespace rotloc {
namespace {

// An error that faint sources cannot show is taken to be at most that of a good calibration.
constexpr double most_unseen = 0.04;

struct Share {
  double likeliest = 0;  // Zero unless it pays its price.
  double most = 0;       // That the residual allows.
  double gain = 0;
};

// The s for which squared residuals have the variance  known + s^2 pattern.
Share measure_share(const Image& squares, const Image& known, const Image& pattern, double price,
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
        squares, known, pattern);
  };
  // The search starts where a share would change the variances by a tenth of their standard error.
  const double information = total(
      [](Lanes fixed, Lanes shape) { return (shape / fixed) * (shape / fixed); }, known, pattern);
  const double none = cost(0);
  double least = none;
  Share found{0, limit, 0};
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
  found.gain = none - least;
  found.likeliest = found.gain > price ? found.likeliest : 0;
  return found;
}

}  // namespace

void ExcessVariance::follow(const Image& light, const Image& starlight) {
  lobes_ = smoothed(light);
  star_lobes_ = starlight.empty() ? Image() : smoothed(starlight);
}

// A fit takes up some of each bin's error, and the more sources it has, the less is left to warn of
// false ones. This is the ratio of what it took to what it left, in variance.
Image ExcessVariance::absorbed(const Grid& grid, std::span<const Emitter> emitters) const {
  constexpr float unknowns = 2;  // Of an emitter's four. A shift mostly moves light within a bin.
  Image counts(bins_along(grid.rows), bins_along(grid.cols));
  for (const Emitter& emitter : emitters) {
    if (grid.box().holds(emitter.row(), emitter.col())) {
      *counts.at(emitter.row() / bin, emitter.col() / bin) += unknowns;
    }
  }
  return gaussian_filtered(counts, lobe_radius_ / bin);
}

// In a crowd, most of a first error is that of missed or misplaced sources, which an allowance for
// it would keep so. Hence tests allow for little of it until it has stopped falling. The sources
// that then only stand in for the PSF's errors are pruned, in the half of the rounds that is left.
bool ExcessVariance::probing() const {
  return stalls_ < 3 && probes_ < 8;
}

// Bins are about as large as a lobe, which is what mimics a source.
bool ExcessVariance::measure(const Exposure& exposure, const Image& mean, const Image& light,
                             std::span<const Emitter> emitters) {
  const double light_squares = sum_of(bin_sums([](Lanes value) { return value * value; }, light));
  // Scattered light interferes with itself and with the PSF's own, far out where that is faint.
  const Image near =
      pixelwise([](Lanes sum) { return max(sum, 0) / (bin * bin); }, bin_sums(light));
  halo_ = pixelwise([](Lanes own, Lanes wide) { return 5 * wide * (own + 2 * wide); }, near,
                    gaussian_filtered(near, halo_width_ / bin));
  const Image& observed = exposure.observed;
  const Image sums =
      bin_sums([](Lanes data, Lanes model, Lanes seen) { return seen * (data - model); },
               exposure.photons, mean, observed);
  Image squares = sums * sums;
  if (psf_error_ > 0) {
    squares = squares + squares * absorbed(exposure.grid, emitters);
  }
  const auto squared = [&](const Image& image) {
    return image.empty() ? Image(sums.rows(), sums.cols())
                         : bin_sums([](Lanes value, Lanes seen) { return seen * value * value; },
                                    image, observed);
  };
  const std::array<Image, count> coarse{
      bin_sums([e = exposure.excess](Lanes steady, Lanes model,
                                     Lanes seen) { return seen * (steady + e * max(model, 0)); },
               exposure.variance, mean, observed),
      squared(star_lobes_), squared(lobes_), halo_ * bin_sums(observed)};
  Shares shares{};
  const auto fit = [&](const Image& pattern, double least_gain, double limit) {
    Image known = pixelwise([](Lanes variance) { return max(variance, 1e-20F); }, coarse[noise]);
    for (int k = 0; k < count; ++k) {
      assign(
          known,
          [part = static_cast<float>(shares[k] * shares[k])](Lanes a, Lanes b) {
            return a + part * b;
          },
          known, coarse[k]);
    }
    return measure_share(squares, known, pattern, least_gain, limit);
  };

  const double price = -std::log(rare);
  // Noise is held while the others are measured, so it would keep all that it had once taken from
  // the PSF. It must be the likelier on its own for that.
  const bool usurped =
      shares_[noise] > 0 && psf_error_ == 0 &&
      fit(coarse[lobes] + coarse[halo], 0, 1).gain > fit(coarse[noise], 0, bin + 1).gain;
  shares[noise] = usurped ? 0 : shares_[noise];
  // The PSF's two patterns pay one price together, and then share out what they found.
  shares[stars] = star_lobes_.empty() ? 0 : fit(coarse[stars], 0, 1).likeliest;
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

  const double variance = std::pow(shares[lobes], 2) * sum_of(coarse[lobes]) +
                          std::pow(shares[halo], 2) * sum_of(coarse[halo]);
  const double error = std::sqrt(variance / (light_squares + 1e-30));
  const auto differs = [](double a, double b) { return std::abs(a - b) > 0.3 * std::max(a, b); };
  const double unseen = std::min(common.most, most_unseen);
  const bool changed =
      (error > 0 && probing()) || differs(error, psf_error_) ||
      2 * unseen < std::min(unseen_, most_unseen) ||
      differs(1 + std::pow(shares[noise], 2), 1 + std::pow(shares_[noise], 2)) ||
      differs(std::max(shares[stars], most_unseen), std::max(shares_[stars], most_unseen));
  if (psf_error_ > 0) {
    ++probes_;
    stalls_ += error > 0.9 * psf_error_ ? 1 : 0;
  }
  shares_ = shares;
  psf_error_ = error;
  unseen_ = unseen;
  return changed;
}

// Such errors are shaped like sources, so the tests allow for twice what is measured.
Image ExcessVariance::allowed(const Exposure& exposure, const Image& mean) const {
  const double caution =
      trusting_ ? 0
                : std::min(probing() ? 0.25 : 2.0, most_allowed_error / std::max(psf_error_, 1e-9));
  const double starry = std::clamp(2 * shares_[stars], unseen_, most_allowed_error);
  return with({shares_[noise], starry, std::hypot(caution * shares_[lobes], unseen_),
               caution * shares_[halo]},
              exposure, mean);
}

Image ExcessVariance::with(const Shares& shares, const Exposure& exposure,
                           const Image& mean) const {
  const auto part = [&](Pattern k) { return static_cast<float>(shares[k] * shares[k]); };
  const auto plus_squares = [](float factor) {
    return [=](Lanes sum, Lanes value) { return sum + factor * value * value; };
  };
  const auto plus = [](float factor) {
    return [=](Lanes sum, Lanes value) { return sum + factor * value; };
  };
  Image variance = pixelwise(plus_squares(part(lobes)), exposure.variance, lobes_);
  if (!star_lobes_.empty()) {
    assign(variance, plus_squares(part(stars)), variance, star_lobes_);
  }
  if (shares[halo] > 0) {
    assign(variance, plus(part(halo)), variance, unbinned(halo_, bin, mean.rows(), mean.cols()));
  }
  if (shares[noise] > 0) {
    assign(variance, plus(part(noise)), variance, exposure.variance_at(mean));
  }
  return variance;
}

}  // namespace rotloc
