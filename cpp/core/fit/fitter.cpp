#include "fit/fitter.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace rotloc {
namespace {

// The steps over which a source's image stays roughly linear: in pixels, as a share of the range of
// depth, and the whole flux. Damping in these units, rather than in Marquardt's, holds back
// the faint sources without slowing the bright ones along their narrow valleys.
constexpr double lateral_reach = 1.5;
constexpr double depth_reach = 0.08;
constexpr double max_reaches = 2;  // In one step.
constexpr double least_damping = 0.3;
// A step changes a flux by at most this factor. Removing a source is the search's decision.
constexpr double max_flux_factor = 10;
constexpr int max_backtracks = 3;
// How many times its promised gain a fit may still make, as curvature changes along the way.
constexpr double optimism = 2.0;
// A curvature serves until a source has moved by so many standard errors.
constexpr double max_drift = 2;
// The share of its gain that even a well-predicted step may leave for the next.
constexpr double least_left = 0.15;
constexpr double immovable = 1e30;

}  // namespace

FitOutcome Fitter::fit(const Problem& problem, Parameters& parameters, const FitOptions& options,
                       const Checkpoint& checkpoint) {
  painter_.draw(problem, parameters, mean_);
  return resume(problem, parameters, mean_, options, checkpoint);
}

FitOutcome Fitter::resume(const Problem& problem, Parameters& parameters, const Image& mean,
                          const FitOptions& options, const Checkpoint& checkpoint) {
  mean_ = mean;
  FitOutcome outcome = descend(problem, parameters, options, checkpoint);
  if (painter_.release_wings()) {
    outcome.misfit = redraw_wings(problem, parameters);
  }
  return outcome;
}

FitOutcome Fitter::descend(const Problem& problem, Parameters& parameters,
                           const FitOptions& options, const Checkpoint& checkpoint) {
  FitOutcome outcome{.misfit = rescore(problem)};
  secants_.clear();
  double damping = 1;
  double drift = 0;  // In standard errors, since the curvature was taken.
  while (true) {
    checkpoint();
    const bool renew = outcome.iterations == 0 || drift > max_drift;
    drift = renew ? 0 : drift;
    equations_.assemble(*problem.psf, options.footprint, parameters.sources, problem.surface,
                        problem.observation.grid, slopes_, renew);
    const auto descent = equations_.descent();
    if (outcome.iterations > 0) {
      secants_.arrive(descent);
    }
    factorise(problem, parameters, damping, true);
    step_.assign(descent.begin(), descent.end());
    secants_.solve(factor_, step_);

    const double promised = dot(step_, descent) / 2;
    outcome.converged = promised <= options.tolerance;
    if (outcome.converged || !std::isfinite(promised) ||
        outcome.iterations == options.max_iterations ||
        outcome.misfit - optimism * promised > options.target) {
      return outcome;
    }

    if (outcome.iterations == 0 && !options.footprint.wings) {
      painter_.hold_wings(problem, parameters, mean_, options.footprint.core_radius);
    }
    const double misfit = line_search(problem, parameters, outcome.misfit);
    if (!(misfit < outcome.misfit)) {
      painter_.draw(problem, parameters, mean_);
      outcome.misfit = rescore(problem);
      return outcome;
    }
    const double achieved = (outcome.misfit - misfit) / promised;
    damping = achieved < 0.4 ? 3 * damping : std::max(damping / 3, least_damping);
    drift += std::sqrt(2 * largest_gain(parameters));
    outcome.misfit = misfit;
    ++outcome.iterations;
    secants_.leave(taken_, descent);
    std::swap(parameters, trial_);

    // A step that did as it promised leaves little, and derivatives are too dear to confirm it.
    const double left = least_left + (1 - achieved) * (1 - achieved);
    if (left * promised <= options.tolerance && drift <= max_drift) {
      std::ranges::for_each(step_, [=](double& value) { value *= left; });
      outcome.converged = true;
      return outcome;
    }
  }
}

// What the wings have gained while they were held is nearly even, so the background gives way to
// it.
double Fitter::redraw_wings(const Problem& problem, Parameters& parameters) {
  painter_.draw(problem, parameters, mean_);
  const Totals totals = score(problem.observation, mean_, problem.observation.grid.box(), slopes_);
  const double shift = totals.residual / (totals.weight + 1e-30);
  problem.surface.add(std::vector(parameters.background.size(), shift), mean_);
  for (double& coefficient : parameters.background) {
    coefficient += shift;
  }
  return rescore(problem);
}

double Fitter::rescore(const Problem& problem) {
  slopes_.residual.resize(mean_.rows(), mean_.cols());
  slopes_.weight.resize(mean_.rows(), mean_.cols());
  return misfit(problem.observation, mean_, slopes_);
}

// With `pin`, a coordinate that presses against its bound is held there.
void Fitter::factorise(const Problem& problem, const Parameters& parameters, double damping,
                       bool pin) {
  factor_ = equations_.matrix();
  inverted_ = false;
  int i = 0;
  const auto damp = [&](double value, double low, double high, double reach) {
    const bool pressing = equations_.descent()[i] > 0 ? value >= high : value <= low;
    factor_.add(i, i, pin && pressing ? immovable : damping / (reach * reach));
    ++i;
  };
  const Box& bounds = problem.bounds;
  for (const Source& source : parameters.sources) {
    damp(source.x, bounds.left, bounds.right, lateral_reach);
    damp(source.y, bounds.top, bounds.bottom, lateral_reach);
    const Span span = problem.psf->span_at(source.z);
    damp(source.z, span.low, span.high, depth_reach * span.length());
    // A flux that the step would take below its floor is damped until it lands there instead, so
    // that its neighbours do not plan on more room than they get.
    const double excess = -equations_.descent()[i] / source.flux - factor_.diagonal(i);
    factor_.add(i, i, pin ? std::max(excess, 0.0) : 0);
    damp(source.flux, 0, immovable, source.flux);
  }
  factor_.factorise();
}

// Shortens the step until it lowers the misfit, and returns the last that it tried.
double Fitter::line_search(const Problem& problem, const Parameters& from, double misfit) {
  double length = 1;
  double reached = misfit;
  for (int tries = 0; tries <= max_backtracks && !(reached < misfit); ++tries) {
    move(problem, from, length, trial_);
    painter_.draw(problem, trial_, mean_);
    reached = rescore(problem);
    length /= 3;
  }
  return reached;
}

void Fitter::move(const Problem& problem, const Parameters& from, double length, Parameters& to) {
  taken_.clear();
  to = from;
  const Box& bounds = problem.bounds;
  const double* step = step_.data();
  for (Source& source : to.sources) {
    const Source old = source;
    const Span span = problem.psf->span_at(source.z);
    const double reaches =
        std::max(std::sqrt(step[0] * step[0] + step[1] * step[1]) / lateral_reach,
                 std::abs(step[2]) / (depth_reach * span.length()));
    const double stride = std::min(length, max_reaches / std::max(reaches, 1.0));
    source.x = std::clamp<double>(source.x + stride * step[0], bounds.left, bounds.right);
    source.y = std::clamp<double>(source.y + stride * step[1], bounds.top, bounds.bottom);
    source.z = span.clamp(source.z + stride * step[2]);
    source.flux = std::clamp(source.flux + length * step[3], source.flux / max_flux_factor,
                             source.flux * max_flux_factor);
    source.flux = std::max(source.flux, 1e-30);
    taken_.insert(taken_.end(),
                  {source.x - old.x, source.y - old.y, source.z - old.z, source.flux - old.flux});
    step += source_size;
  }
  for (double& coefficient : to.background) {
    coefficient += taken_.emplace_back(length * *step++);
  }
  taken_.resize(step_.size());
}

void Fitter::linearise(const Problem& problem, const Parameters& parameters) {
  // The trace of damping keeps a coordinate that the data say nothing about finite.
  factorise(problem, parameters, 1e-3, false);
}

const Block& Fitter::covariance(int source) {
  if (!std::exchange(inverted_, true)) {
    factor_.invert();
  }
  return factor_.row(source)[source];
}

double Fitter::flux_significance(int index, const Source& source) {
  return source.flux / std::sqrt(std::abs(covariance(index)(3, 3)));
}

double Fitter::largest_gain(const Parameters& parameters) const {
  double largest = 0;
  for (int i = 0; i < std::ssize(parameters.sources); ++i) {
    largest = std::max(largest, unfinished(i));
  }
  return largest;
}

double Fitter::unfinished(int source) const {
  double gain = 0;
  for (int i = source_size * source; i < source_size * (source + 1); ++i) {
    gain += step_[i] * equations_.descent()[i] / 2;
  }
  return gain;
}

}  // namespace rotloc
