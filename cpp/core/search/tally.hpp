// The readings of one place on several planes, put together.
#pragma once

#include <algorithm>
#include <cmath>

#include "fit/emitter.hpp"
#include "search/evidence.hpp"

namespace rotloc {

// An emitter with its best fluxes. It would gain about score^2 / 2 in log-likelihood.
struct Suggestion {
  Emitter emitter;
  float score = 0;
};

// The planes of one band add as amplitudes do, and bands add in squares.
class Tally {
 public:
  // `norm` is that of the plane's kernel at unit flux.
  void add(const Projection& projection, double norm, const Reading& reading) {
    const double precision = projection.share * norm / reading.deviation;
    pull_[projection.band] += precision * reading.score;
    information_[projection.band] += precision * precision;
    bands_ = std::max(bands_, projection.band + 1);
  }

  // No flux is negative. If all would be, the score is that of the band which is least so.
  float score() const {
    double squares = 0;
    double highest = -HUGE_VAL;
    for (int band = 0; band < bands_; ++band) {
      const double score = pull_[band] / std::sqrt(information_[band] + 1e-100);
      squares += score > 0 ? score * score : 0;
      highest = std::max(highest, score);
    }
    return static_cast<float>(squares > 0 ? std::sqrt(squares) : highest);
  }

  Suggestion at(Emitter place) const {
    Fluxes fluxes{};
    for (int band = 0; band < bands_; ++band) {
      fluxes[band] = std::max(pull_[band], 0.0) / (information_[band] + 1e-100);
    }
    place.set_fluxes(fluxes);
    return {place, score()};
  }

 private:
  Fluxes pull_{};
  Fluxes information_{};
  int bands_ = 0;
};

}  // namespace rotloc
