// All that makes a frame differ from its model by more than the camera's noise.
#pragma once

#include <array>
#include <span>

#include "detector/exposure.hpp"
#include "fit/emitter.hpp"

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
  explicit ExcessVariance(int lobe_radius)
      : lobe_radius_(lobe_radius), halo_width_(3 * lobe_radius) {}

  // Lays the patterns over the light of the sources, and of stars if that is not empty.
  void follow(const Image& light, const Image& starlight);
  // On the residual of a mean that holds this light, and to which these emitters were fitted.
  // Returns whether much has changed, or is yet to.
  bool measure(const Exposure& exposure, const Image& mean, const Image& light,
               std::span<const Emitter> emitters);
  // From now on, tests allow for none of the PSF's error that was measured.
  void trust_psf() { trusting_ = true; }

  bool is_nil() const { return shares_ == Shares{}; }
  // How wrong the PSF is, as a share of its norm.
  double psf_error() const { return psf_error_; }
  // Each gives the exposure's own steady variance, and more:
  // what the residual shows;
  Image measured(const Exposure& exposure, const Image& mean) const {
    return with(shares_, exposure, mean);
  }
  // that part of it which is not the PSF's fault;
  Image not_from_psf(const Exposure& exposure, const Image& mean) const {
    return with({shares_[noise], shares_[stars], 0, 0}, exposure, mean);
  }
  // and what tests allow for.
  Image allowed(const Exposure& exposure, const Image& mean) const;

 private:
  enum Pattern : std::uint8_t { noise, stars, lobes, halo, count };
  using Shares = std::array<double, count>;

  Image with(const Shares& shares, const Exposure& exposure, const Image& mean) const;
  Image absorbed(const Grid& grid, std::span<const Emitter> emitters) const;
  bool probing() const;

  double lobe_radius_;
  double halo_width_;
  Image lobes_;  // The light, smoothed. Its square is the pattern.
  Image star_lobes_;
  Image halo_;  // The pattern's mean in each bin, as of the last measurement.
  Shares shares_{};
  double psf_error_ = 0;
  // The error in the lobes that the residual cannot rule out. At first, that of a typical model.
  double unseen_ = 0.1;
  bool trusting_ = false;
  int probes_ = 0;  // The measurements that have followed one of an error,
  int stalls_ = 0;  // and those of them that hardly lowered it.
};

}  // namespace rotloc
