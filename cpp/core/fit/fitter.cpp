#include "fit/fitter.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>

#include "base/pixelwise.hpp"

namespace rotloc {
namespace {

// Damping is in reaches, over which an image stays linear. Unlike Marquardt's, that holds back the
// faint sources without slowing the bright ones along their narrow valleys.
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

// An unknown's bounds, and the step over which the image is linear in it. One that is held has
// none.
struct Freedom {
  double Emitter::* value;
  double low;
  double high;
  double reach;
};

using Freedoms = std::array<Freedom, std::size_t{2} * block_size>;

// In the order of the unknowns. Fluxes have rules of their own, so the first leaves a gap.
Freedoms freedoms_of(const Problem& problem, const Emitter& emitter) {
  const Plane& plane = problem.planes[0];
  const SplinePsf& table = plane.table_of(emitter);
  const Box& box = problem.bounds;
  const double pixels = std::sqrt(
      std::pow(linear_angle / std::max(table.at(emitter.z).lateral_turn, 1e-3), 2) + emitter.size);
  const double knots = table.last_depth() * linear_angle / std::max(table.depth_angle(), 3.0);
  Freedoms freedoms{
      {{&Emitter::x, 1.0 * box.left, 1.0 * box.right, pixels},
       {&Emitter::y, 1.0 * box.top, 1.0 * box.bottom, pixels},
       {&Emitter::z, 0, table.last_depth(), knots},
       {},
       {&Emitter::size, 0, plane.tables->largest_size(), emitter.is_moving() ? 0 : pixels * pixels},
       {&Emitter::vx, -immovable, immovable, 0},
       {&Emitter::vy, -immovable, immovable, 0},
       {&Emitter::vz, -immovable, immovable, 0}}};
  if (emitter.is_moving()) {
    const auto [first, last] = std::ranges::minmax_element(problem.planes, {}, &Plane::time);
    const double longest =
        std::max(std::abs(first->time), std::abs(last->time)) + plane.duration / 2;
    freedoms[5].reach = freedoms[6].reach = pixels / (longest + 1e-30);
    // One exposure hardly shows a change of depth, and cannot tell which way it went.
    freedoms[7].reach = first->time < last->time ? knots / longest : 0;
  }
  return freedoms;
}

// Calls visit(index, freedom) for each unknown but the fluxes.
template <class Visit>
void for_each_of_shape(const Emitter& emitter, const Freedoms& freedoms, const Visit& visit) {
  for (int k = 0; k < block_size * emitter.shape_blocks(); ++k) {
    if (freedoms[k].value != nullptr) {
      visit(k, freedoms[k]);
    }
  }
}

// Any band but the brightest may go dark in one step.
void move_fluxes(Emitter& emitter, int bands, double length, const double* step, double* taken) {
  const auto brightest = std::ranges::max_element(emitter.spectrum) - emitter.spectrum.begin();
  Fluxes fluxes{};
  for (int band = 0; band < bands; ++band) {
    const int k = emitter.flux_unknown(band);
    const double old = emitter.flux_in(band);
    const double least = band == brightest ? std::max(old / max_flux_factor, 1e-30) : 0;
    fluxes[band] =
        std::clamp(old + length * step[k], least, std::max(emitter.flux * max_flux_factor, least));
    taken[k] = fluxes[band] - old;
  }
  emitter.set_fluxes(fluxes);
}

constexpr double least_pivot = 1e-30;

ROTLOC_KERNEL void invert(const Block& block, Block& inverse) {
  const Block root = block.inverse_root(Column{} + least_pivot);
  inverse = root.transposed() * root;
}

ROTLOC_KERNEL double root_determinant(const Block& block) {
  const Block root = block.inverse_root(Column{} + least_pivot);
  return 1 / (root(0, 0) * root(1, 1) * root(2, 2) * root(3, 3));
}

}  // namespace

FitOutcome Fitter::fit(const Problem& problem, Parameters& parameters, const FitOptions& options,
                       const Checkpoint& checkpoint) {
  misfit_of(problem, parameters);
  return resume(problem, parameters, options, checkpoint);
}

double Fitter::misfit_of(const Problem& problem, const Parameters& parameters) {
  draw(problem, parameters);
  return rescore(problem) + problem.law.of(parameters.emitters);
}

void Fitter::draw(const Problem& problem, const Parameters& parameters) {
  means_.resize(problem.planes.size());
  slopes_.resize(means_.size());
  totals_.resize(means_.size());
  painter_.draw(problem, parameters, means_);
  for (std::size_t p = 0; p < means_.size(); ++p) {
    slopes_[p].residual.resize(means_[p].rows(), means_[p].cols());
    slopes_[p].weight.resize(means_[p].rows(), means_[p].cols());
  }
}

FitOutcome Fitter::resume(const Problem& problem, Parameters& parameters, const FitOptions& options,
                          const Checkpoint& checkpoint) {
  FitOutcome outcome = descend(problem, parameters, options, checkpoint);
  if (painter_.release_wings()) {
    outcome.misfit = redraw_wings(problem, parameters) + problem.law.of(parameters.emitters);
  }
  return outcome;
}

FitOutcome Fitter::descend(const Problem& problem, Parameters& parameters,
                           const FitOptions& options, const Checkpoint& checkpoint) {
  FitOutcome outcome{problem.law.of(parameters.emitters)};
  for (const Totals& totals : totals_) {
    outcome.misfit += totals.misfit;
  }
  secants_.clear();
  double damping = 1;
  double drift = 0;  // In standard errors, since the curvature was taken.
  while (true) {
    checkpoint();
    const bool renew = outcome.iterations == 0 || drift > max_drift;
    drift = renew ? 0 : drift;
    equations_.assemble(problem, parameters.emitters, options.footprint, slopes_, renew);
    equations_.add_law(problem, parameters.emitters, renew);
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

    if (outcome.iterations == 0 && options.hold_wings) {
      painter_.hold_wings(problem, parameters, means_, options.footprint.reach);
    }
    const double misfit = line_search(problem, parameters, outcome.misfit);
    if (!(misfit < outcome.misfit)) {
      outcome.misfit = misfit_of(problem, parameters);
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
  painter_.draw(problem, parameters, means_);
  rescore(problem);
  std::span<double> rest = parameters.background;
  for (std::size_t p = 0; p < means_.size(); ++p) {
    const Surface& surface = problem.planes[p].surface;
    const double shift = totals_[p].residual / (totals_[p].weight + 1e-30);
    surface.add(std::vector(surface.size(), shift), means_[p]);
    std::ranges::for_each(rest.first(surface.size()), [=](double& value) { value += shift; });
    rest = rest.subspan(surface.size());
  }
  return rescore(problem);
}

double Fitter::rescore(const Problem& problem) {
  double misfit = 0;
  for (std::size_t p = 0; p < means_.size(); ++p) {
    totals_[p] = score(problem.planes[p].observation, means_[p], means_[p].box(), slopes_[p]);
    misfit += totals_[p].misfit;
  }
  return misfit;
}

// With `pin`, an unknown that presses against its bound is held there.
void Fitter::factorise(const Problem& problem, const Parameters& parameters, double damping,
                       bool pin) {
  factor_ = equations_.matrix();
  inverted_ = false;
  const int bands = problem.bands();
  for (int e = 0; const Emitter& emitter : parameters.emitters) {
    const Freedoms freedoms = freedoms_of(problem, emitter);
    const int first = block_size * equations_.first_block(e++);
    for (int band = 0; band < bands; ++band) {
      // A flux that the step would take below its floor is damped until it lands there instead, so
      // that its neighbours do not plan on more room than they get.
      const int k = first + emitter.flux_unknown(band);
      const double excess =
          -equations_.descent()[k] / std::max(emitter.flux_in(band), 1e-30) - factor_(k, k);
      factor_.add(k, k, pin ? std::clamp(excess, 0.0, immovable) : 0);
      factor_.add(k, k, damping / (emitter.flux * emitter.flux));
    }
    for_each_of_shape(emitter, freedoms, [&](int k, const Freedom& freedom) {
      const auto& [value, low, high, reach] = freedom;
      const bool pressing =
          equations_.descent()[first + k] > 0 ? emitter.*value >= high : emitter.*value <= low;
      factor_.add(first + k, first + k,
                  reach == 0 || (pin && pressing) ? immovable : damping / (reach * reach));
    });
    // At the limit of its speed, it can only turn.
    const double speed = emitter.speed();
    const int vx = first + block_size + 1;
    if (pin && speed > 0 && speed >= problem.max_speed * (1 - 1e-9) &&
        equations_.descent()[vx] * emitter.vx + equations_.descent()[vx + 1] * emitter.vy > 0) {
      const double stiffness = 1e6 * factor_(vx, vx) / (speed * speed);
      factor_.add(vx, vx, stiffness * emitter.vx * emitter.vx);
      factor_.add(vx + 1, vx, stiffness * emitter.vx * emitter.vy);
      factor_.add(vx + 1, vx + 1, stiffness * emitter.vy * emitter.vy);
    }
  }
  factor_.factorise();
}

// Shortens the step until it lowers the misfit, and returns the last that it tried.
double Fitter::line_search(const Problem& problem, const Parameters& from, double misfit) {
  double length = 1;
  double reached = misfit;
  for (int tries = 0; tries <= max_backtracks && !(reached < misfit); ++tries) {
    move(problem, from, length, trial_);
    reached = misfit_of(problem, trial_);
    length /= 3;
  }
  return reached;
}

void Fitter::move(const Problem& problem, const Parameters& from, double length, Parameters& to) {
  to = from;
  taken_.assign(step_.size(), 0.0);
  const int bands = problem.bands();
  std::size_t first = 0;
  for (Emitter& emitter : to.emitters) {
    const Freedoms freedoms = freedoms_of(problem, emitter);
    const double* step = &step_[first];
    const double reaches = std::max(
        {std::hypot(step[0], step[1]) / freedoms[0].reach, std::abs(step[2]) / freedoms[2].reach,
         emitter.is_moving() ? std::hypot(step[5], step[6]) / freedoms[5].reach : 0});
    const Emitter old = emitter;
    const double stride = std::min(length, max_reaches / std::max(reaches, 1.0));
    for_each_of_shape(emitter, freedoms, [&](int k, const Freedom& freedom) {
      const auto& [value, low, high, reach] = freedom;
      if (reach > 0) {
        emitter.*value = std::clamp(old.*value + stride * step[k], low, high);
      }
    });
    if (const double excess = emitter.speed() / problem.max_speed;
        emitter.is_moving() && excess > 1) {
      emitter.vx /= excess;
      emitter.vy /= excess;
    }
    for_each_of_shape(emitter, freedoms, [&](int k, const Freedom& freedom) {
      taken_[first + k] = emitter.*freedom.value - old.*freedom.value;
    });
    move_fluxes(emitter, bands, length, step, &taken_[first]);
    first += std::size_t{block_size} * emitter.blocks(bands);
  }
  for (double& coefficient : to.background) {
    coefficient += taken_[first] = length * step_[first];
    ++first;
  }
}

void Fitter::linearise(const Problem& problem, const Parameters& parameters) {
  equations_.scale_law(problem, parameters.emitters, FluxLaw::tails);
  // The trace of damping keeps a coordinate that the data say nothing about finite.
  factorise(problem, parameters, 1e-3, false);
}

SharedEquations Fitter::border(const Problem& problem, const Parameters& parameters, int plane,
                               std::span<const Image> terms) {
  const Footprint cores{Reach::core, false};
  equations_.assemble(problem, parameters.emitters, cores, slopes_);
  equations_.add_law(problem, parameters.emitters);
  factorise(problem, parameters, least_damping, true);
  std::vector<double> own_step(equations_.descent().begin(), equations_.descent().end());
  factor_.solve(own_step);

  const auto count = static_cast<int>(terms.size());
  SharedEquations shared{DenseMatrix(count), {}};
  std::vector<Slopes> probe = slopes_;
  std::ranges::for_each(probe, &Image::clear, &Slopes::residual);
  std::vector<std::vector<double>> responses;
  for (int i = 0; i < count; ++i) {
    // With a weighted term for the residual, the descent is that term's row of the border.
    probe[plane].residual = slopes_[plane].weight * terms[i];
    equations_.assemble(problem, parameters.emitters, cores, probe, false);
    const auto row = equations_.descent();
    factor_.solve(responses.emplace_back(row.begin(), row.end()));
    shared.descent.push_back(dot(slopes_[plane].residual, terms[i]) - dot(row, own_step));
    for (int j = 0; j <= i; ++j) {
      shared.curvature(i, j) = shared.curvature(j, i) =
          dot(probe[plane].residual, terms[j]) - dot(row, responses[j]);
    }
  }
  return shared;
}

const Block& Fitter::covariance(int emitter, int block) {
  if (!std::exchange(inverted_, true)) {
    factor_.invert();
  }
  const int at = equations_.first_block(emitter) + block;
  return factor_.block(at, at);
}

Block Fitter::covariance_alone(int emitter) const {
  const int at = equations_.first_block(emitter);
  Block inverse;
  invert(equations_.matrix().block(at, at), inverse);
  return inverse;
}

// Of two that overlap, one should count with the other free, and the other with the first held.
double Fitter::log_volume(int emitter) {
  const int at = equations_.first_block(emitter);
  const double ratio =
      root_determinant(covariance(emitter)) / root_determinant(equations_.matrix().block(at, at));
  return 2 * std::log(2 * std::numbers::pi) + std::log(ratio) / 2;
}

double Fitter::covariance(int emitter, int first, int second) {
  covariance(emitter);
  const int at = block_size * equations_.first_block(emitter);
  return factor_(at + std::max(first, second), at + std::min(first, second));
}

// The law has added one rank to the curvature, which Sherman and Morrison's formula takes away.
Photometry Fitter::photometry(const Problem& problem, const Emitter& emitter, int index) {
  const int bands = problem.bands();
  Photometry own;
  Fluxes with_total{};
  double variance = 0;
  for (int a = 0; a < bands; ++a) {
    for (int b = 0; b < bands; ++b) {
      own.covariance[a][b] = covariance(index, emitter.flux_unknown(a), emitter.flux_unknown(b));
      with_total[a] += own.covariance[a][b];
    }
    variance += with_total[a];
  }
  const double curvature = equations_.law_curvature(index);
  const double release = 1 / std::max(1 - curvature * variance, 1e-6);
  const double slope = problem.law.of(emitter).slope;
  for (int a = 0; a < bands; ++a) {
    const double fitted = emitter.flux_in(a);
    own.fluxes[a] = std::max(fitted + release * slope * with_total[a], fitted / max_flux_factor);
    for (int b = 0; b < bands; ++b) {
      own.covariance[a][b] += release * curvature * with_total[a] * with_total[b];
    }
  }
  return own;
}

double Fitter::largest_gain(const Parameters& parameters) const {
  double largest = 0;
  for (int i = 0; i < std::ssize(parameters.emitters); ++i) {
    largest = std::max(largest, unfinished(i));
  }
  return largest;
}

double Fitter::unfinished(int emitter) const {
  double gain = 0;
  const int end = block_size * equations_.first_block(emitter + 1);
  for (int i = block_size * equations_.first_block(emitter); i < end; ++i) {
    gain += step_[i] * equations_.descent()[i] / 2;
  }
  return gain;
}

}  // namespace rotloc
