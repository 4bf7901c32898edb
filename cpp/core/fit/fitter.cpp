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
constexpr double immovable = 1e30;

}  // namespace

FitOutcome Fitter::fit(const Problem& problem, Parameters& parameters, const FitOptions& options,
                       const Checkpoint& checkpoint) {
  FitOutcome outcome{.misfit = evaluate(problem, parameters)};
  secants_.clear();
  for (double damping = 1;; ++outcome.iterations) {
    checkpoint();
    equations_.assemble(*problem.psf, options.footprint, parameters.sources, problem.surface,
                        problem.observation.grid, slopes_);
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

    double length = 1;
    double misfit = outcome.misfit;
    for (int tries = 0; tries <= max_backtracks && !(misfit < outcome.misfit); ++tries) {
      move(problem, parameters, length, trial_);
      misfit = evaluate(problem, trial_);
      length /= 3;
    }
    if (!(misfit < outcome.misfit)) {
      evaluate(problem, parameters);
      return outcome;
    }
    const double achieved = (outcome.misfit - misfit) / promised;
    damping = achieved < 0.4 ? 3 * damping : std::max(damping / 3, least_damping);
    outcome.misfit = misfit;
    secants_.leave(taken_, descent);
    std::swap(parameters, trial_);
  }
}

double Fitter::evaluate(const Problem& problem, const Parameters& parameters) {
  mean_ = problem.fixed;
  problem.surface.add(parameters.background, mean_);
  for (const Source& source : parameters.sources) {
    problem.psf->add(source, problem.observation.grid, mean_);
  }
  slopes_.residual.resize(mean_.rows(), mean_.cols());
  slopes_.weight.resize(mean_.rows(), mean_.cols());
  return misfit(problem.observation, mean_, slopes_);
}

// With `pin`, a coordinate that presses against its bound is held there.
void Fitter::factorise(const Problem& problem, const Parameters& parameters, double damping,
                       bool pin) {
  factor_ = equations_.matrix();
  int i = 0;
  const auto damp = [&](double value, double low, double high, double reach) {
    const bool pressing = equations_.descent()[i] > 0 ? value >= high : value <= low;
    factor_.row(i)[i] += pin && pressing ? immovable : damping / (reach * reach);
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
    const double excess = -equations_.descent()[i] / source.flux - factor_.row(i)[i];
    factor_.row(i)[i] += pin ? std::max(excess, 0.0) : 0;
    damp(source.flux, 0, immovable, source.flux);
  }
  factor_.factorise();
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
}

void Fitter::linearise(const Problem& problem, const Parameters& parameters) {
  // The trace of damping keeps a coordinate that the data say nothing about finite.
  factorise(problem, parameters, 1e-3, false);
}

// L^-1 e, whose products with its like are the entries of the covariance.
std::vector<double> Fitter::whitened_unit(int unknown) const {
  std::vector<double> column(factor_.size());
  column[unknown] = 1;
  factor_.forward_substitute(column, unknown);
  return column;
}

Covariance Fitter::covariance(int source) const {
  std::array<std::vector<double>, source_size> columns;
  Covariance covariance{};
  for (int i = 0; i < source_size; ++i) {
    columns[i] = whitened_unit(source_size * source + i);
    for (int j = 0; j <= i; ++j) {
      covariance[i][j] = covariance[j][i] = dot(columns[i], columns[j]);
    }
  }
  return covariance;
}

double Fitter::flux_significance(int index, const Source& source) const {
  const auto column = whitened_unit(source_size * index + 3);
  return source.flux / std::sqrt(dot(column, column));
}

double Fitter::unfinished(int source) const {
  double gain = 0;
  for (int i = source_size * source; i < source_size * (source + 1); ++i) {
    gain += step_[i] * equations_.descent()[i] / 2;
  }
  return gain;
}

}  // namespace rotloc
