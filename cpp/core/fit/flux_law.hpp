// How bright a frame's sources are, as far as they show that themselves.
#pragma once

#include <span>

#include "fit/emitter.hpp"

namespace rotloc {

// The logarithms of most fluxes follow Student's law, and the rest may be anything. Where fluxes
// differ widely it says next to nothing.
class FluxLaw {
 public:
  struct Measurement {
    double flux = 0;
    double variance = 0;
  };
  struct Surprise {
    double value = 0;      // The logarithm of how much likelier a flat law makes the flux.
    double slope = 0;      // By the flux.
    double curvature = 0;  // That of a parabola which lies above it.
  };

  // Its tails are heavy, so the inverse of its variance is only this share of its curvature.
  static constexpr double tails = 0.4;

  // A flat one.
  FluxLaw() = default;
  // It stays flat if they are too few.
  explicit FluxLaw(std::span<const Measurement> measurements);

  bool is_flat() const { return rest_ == 1; }
  Surprise at(const Measurement& light) const;
  // Of the logarithm of the flux.
  double density(const Measurement& light) const;
  // How many standard deviations it lies from the middle.
  double distance(const Measurement& light) const;

  // Stars are not subject to it.
  Surprise of(const Emitter& emitter) const {
    return is_flat() || emitter.is_star() ? Surprise() : at({emitter.flux});
  }
  double of(std::span<const Emitter> emitters) const;

 private:
  double spread_of(const Measurement& light) const;

  double centre_ = 0;
  double variance_ = HUGE_VAL;
  double rest_ = 1;  // Their share.
};

}  // namespace rotloc
