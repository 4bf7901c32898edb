// All that makes a frame differ from its model by more than the camera's noise.
#pragma once

#include <array>

#include "detector/exposure.hpp"

namespace rotloc {

// Tests allow for at most this share of the light. Missed emitters pass for errors too, and would
// otherwise never be found.
inline constexpr double most_allowed_error = 0.25;

// A likelihood test takes any error in a bright source's image for further sources. So such errors
// count as noise, in patterns whose variance grows with the square of the light. Each pattern's
// share is measured on the residual, and is zero unless it pays its price.
class ExcessVariance {
 public:
  // Aberrations scatter light into a halo about three times as wide as the lobe.
  explicit ExcessVariance(int lobe_radius) : halo_width_(3 * lobe_radius) {}

  // Lays the patterns over the light of the sources and of any stars.
  void follow(const Image& light, const Image& starlight, const Image& noise);
  // Returns whether much has changed.
  bool measure(const Image& residual, const Image& observed);
  // From now on, tests allow for none of the PSF's error that was measured.
  void trust_psf() { trusting_ = true; }

  // How wrong the PSF is, as a share of its norm.
  double psf_error() const { return psf_error_; }
  // The variance that the residual shows, and that part of it which is not the PSF's fault.
  Image measured() const { return sum_of(shares_); }
  Image not_from_psf() const { return sum_of({shares_[noise], shares_[stars], 0, 0}); }
  // The variance that tests allow for.
  Image allowed() const;

 private:
  enum Pattern : std::uint8_t { noise, stars, lobes, halo, count };
  using Shares = std::array<double, count>;

  Image sum_of(const Shares& shares, float even = 0) const;

  double halo_width_;
  std::array<Image, count> patterns_;  // Variances, were the shares 1.
  Image light_;
  Shares shares_{};
  float least_ = 0;
  double psf_error_ = 0;
  // The error in the lobes that the residual cannot rule out. At first, that of a typical model.
  double unseen_ = 0.1;
  bool trusting_ = false;
};

}  // namespace rotloc
