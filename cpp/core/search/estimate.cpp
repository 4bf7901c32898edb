#include "search/estimate.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/normal.hpp"
#include "search/neighbours.hpp"

namespace rotloc {
namespace {

// Standard errors, within which a source counts as found.
constexpr double allowed = 4;
// Where the error in depth turns the image by less than the first of these angles, the likelihood
// is a Gaussian all the way to that limit. Below the second, it has ripples only out there.
constexpr double certain = 0.027;
constexpr double smooth = 0.045;
constexpr double short_stride = 0.5;  // In slices.
// A loss in log-likelihood that ends the walk. What lies beyond it is a rival, not a ripple.
constexpr double valley = allowed * allowed / 2;

Column place_of(const Source& source) {
  return Column{source.x, source.y, source.z, 0};
}

Column errors_of(const Block& covariance) {
  return Column{std::sqrt(covariance(0, 0)), std::sqrt(covariance(1, 1)),
                std::sqrt(covariance(2, 2)), 1};
}

double lateral(const Block& covariance) {
  return covariance(0, 0) + covariance(1, 1);
}

// The largest of x, y and z.
double size_of(const Column& column) {
  return std::max({std::abs(column[0]), std::abs(column[1]), std::abs(column[2])});
}

// The chance that a place with this offset and these errors lies within a box.
double chance_within(const Column& box, const Column& offset, const Column& errors) {
  double chance = 1;
  for (int k = 0; k < 3; ++k) {
    chance *= normal_tail((-box[k] - offset[k]) / errors[k]) -
              normal_tail((box[k] - offset[k]) / errors[k]);
  }
  return chance;
}

// Other sources in each square pixel round each member. A few neighbours say little, so the mean
// round all members counts for half; and there is at least one more source in the frame.
std::vector<double> densities_round(const Scene& scene, const Similarity& similarity) {
  const double each = 1 / std::pow(2 * similarity.reach(), 2);
  std::vector<double> densities(scene.members().size());
  for (int i = 0; double& density : densities) {
    for_each_neighbour(
        scene, similarity, scene.members()[i].emitter, [&](int, float) { density += each; }, i);
    ++i;
  }
  const double sum = std::reduce(densities.begin(), densities.end());
  for (double& density : densities) {
    density = std::max((density + sum / static_cast<double>(densities.size())) / 2,
                       1.0 / scene.grid().rows / scene.grid().cols);
  }
  return densities;
}

}  // namespace

Estimator::Estimator(Scene& scene, const Similarity& similarity)
    : scene_(&scene), similarity_(&similarity), window_(scene) {
  const auto densities = densities_round(scene, similarity);
  doublings_ = doublings(scene, similarity, densities);
  counterparts_ = counterparts(scene, similarity, densities);
}

// What one of Newton's steps in x, y and flux gains for the emitter that has just been scored. It
// moves the emitter there.
double Estimator::gain_at_depth(Emitter& emitter) {
  const Problem& problem = window_.problem();
  const Emitter inside = window_.inward(emitter);
  equations_.assemble(problem, {&inside, 1}, {Reach::core, true},
                      {&scorer_.slopes(0), problem.planes.size()});
  equations_.add_law(problem, {&inside, 1});

  constexpr double immovable = 1e30;
  const double lateral = std::pow(similarity_->turns(emitter).lateral / linear_angle, 2);
  const Column damping{lateral, lateral, immovable, std::pow(emitter.flux, -2)};
  Block curvature = equations_.matrix().block(0, 0);
  Column descent{};
  for (int k = 0; k < block_size; ++k) {
    curvature.add(k, k, damping[k]);
    descent[k] = equations_.descent()[k];
  }
  const Block root = curvature.inverse_root(damping);
  const Column step = root.transposed() * (root * descent);
  emitter.x += step[0];
  emitter.y += step[1];
  const Column gains = step * descent / 2;
  return gains[0] + gains[1] + gains[3];
}

// Noise ripples the likelihood along the depths that keep a lobe still. The fit comes first.
std::vector<Estimator::Hypothesis> Estimator::along_depth(int index) {
  const Emitter& fitted = emitter(index);
  const double variance = scene_->fitter().covariance(index)(2, 2);
  const double angle = std::sqrt(variance) * similarity_->turns(fitted).depth;
  if (fitted.is_moving() || !(angle > certain)) {
    return {{place_of(fitted)}};
  }
  const double error = std::sqrt(variance) / similarity_->dictionary().z[1];
  const double stride =
      angle < smooth ? (allowed + 0.25) * error : std::min(2 * error, short_stride);
  const double weight = stride / error * normal_density(0);
  const double spread = stride / error / std::sqrt(12);
  // The walk holds the neighbours still, so it finds the peak narrower than it is.
  const double tempering = std::min(scene_->fitter().covariance_alone(index)(2, 2) / variance, 1.0);
  const double last = similarity_->dictionary().depths - 1;
  const double home = similarity_->place(fitted);

  std::vector<Hypothesis> places{{place_of(fitted), std::min(weight, 1.0), spread, true}};
  const double before = window_.open({&index, 1}, {}, Reach::wide);
  double best = 0;
  for (const double step : {-stride, stride}) {
    double gain = best;
    const double room = step < 0 ? home : last - home;
    for (int k = 1; k * stride < room && gain > best - valley; ++k) {
      Emitter moved = similarity_->slid(fitted, k * step);
      double after = scorer_.misfit_of(window_.problem(), {{window_.inward(moved)}, {}});
      // At an angle t, noise moves the best place so as to gain about t^2.
      if (k * stride / error * angle > linear_angle / 2) {
        after -= gain_at_depth(moved);
      }
      gain = std::min(tempering * (before - after), 2 * valley);
      best = std::max(best, gain);
      places.push_back({place_of(moved), weight * std::exp(gain), spread, true});
    }
  }
  return places;
}

Estimator::Posterior Estimator::posterior_of(int index) {
  const Member& member = scene_->members()[index];
  const double worth = std::isfinite(member.removal_cost) ? member.removal_cost : member.flux_worth;
  Posterior posterior{along_depth(index),
                      std::exp(std::min(scene_->prices.of(member.emitter) - worth, 0.0))};
  auto& [places, absent] = posterior;
  const Column errors = errors_of(scene_->fitter().covariance(index));
  for (const auto& [source, weight] : counterparts_[index]) {
    if (!source) {
      absent = std::max(absent, weight);
      continue;
    }
    // It is part of any peak that is known near its place, unless it has found far more there.
    const auto is_near = [&, at = place_of(*source), least = weight / 10](const Hypothesis& known) {
      return size_of((known.place - at) / errors) < 2 && known.weight > least;
    };
    if (std::ranges::none_of(places, is_near)) {
      places.push_back({place_of(*source), weight});
    }
  }
  return posterior;
}

// The highest peak is a worse estimate than the mean of those round it.
Estimate Estimator::mean_of(int index, const Posterior& posterior) {
  Estimate estimate{scene_->fitter().covariance(index), emitter(index)};
  auto& [covariance, source, probability, flux_spread] = estimate;
  Column sums{};  // Of the offsets in x, y and z, and of the square of the last.
  double weights = 0;
  for (const auto& [place, weight, spread, on_walk] : posterior.places) {
    Column offset = place - place_of(source);
    // The walk may curve away in x and y, whose errors know only its tangent.
    const Column scores = offset / errors_of(covariance);
    if ((on_walk ? std::abs(scores[2]) : size_of(scores)) < allowed) {
      offset[3] = offset[2] * offset[2];
      sums += weight * offset;
      weights += weight;
    }
  }
  const Column mean = sums / weights;
  source.x += mean[0];
  source.y += mean[1];
  source.z += mean[2];

  // Where they spread wider than one peak's error, all that varies with depth does too.
  const double excess = std::max(mean[3] - mean[2] * mean[2] - covariance(2, 2), 0.0);
  covariance += Block::outer(covariance.columns[2] / covariance(2, 2)) * excess;
  return estimate;
}

// Its own, and its neighbours' as far as they would displace it: by their light, and by as many
// standard errors as they move themselves. About one of their three axes bears on it.
std::vector<Doubling> Estimator::doublings_round(int index) {
  std::vector<Doubling> round{doublings_[index]};
  const Block shared = shared_covariance(index);
  for_each_neighbour(
      *scene_, *similarity_, emitter(index),
      [&](int i, float overlap) {
        if (const auto& [spread, chance, own_flux] = doublings_[i]; overlap > touching / 2) {
          const double squared_score = lateral(spread) / lateral(scene_->fitter().covariance(i));
          round.push_back({(spread * overlap + shared * squared_score) * (1.0 / 3), chance});
        }
      },
      index);
  return round;
}

// The part of a member's that comes from the others' being free.
Block Estimator::shared_covariance(int index) {
  return scene_->fitter().covariance(index) + scene_->fitter().covariance_alone(index) * -1;
}

// The errors of two sources that overlap go as the inverse of the angle between them, which is
// uncertain itself. Returns the factor by which they are greater at the edge of what is allowed.
double Estimator::slack_of(int index) {
  const float overlap = closest_to(*scene_, *similarity_, emitter(index), index).overlap;
  const double apart = std::sqrt(-2 * std::log(std::clamp(overlap, 1e-3F, 0.99F)));
  const double shared = std::max(lateral(shared_covariance(index)), 0.0);
  return 1 + allowed * std::sqrt(shared) * similarity_->turns(emitter(index)).lateral / apart;
}

Estimate Estimator::operator()(int index) {
  const Posterior posterior = posterior_of(index);
  Estimate estimate = mean_of(index, posterior);
  auto& [covariance, source, probability, flux_spread] = estimate;

  // The errors are those of the likelier case. They hold two thirds of the chance, which takes
  // about p^2 of the variance of a wide part whose probability is p.
  const Block as_one = covariance;
  const auto doubts = doublings_round(index);
  for (const Doubling& doubt : doubts) {
    const double share = doubt.probability > 0.5 ? doubt.probability * doubt.probability : 0;
    covariance += doubt.spread * share;
    flux_spread += doubt.flux_spread * share;
  }

  const Column box = allowed * errors_of(covariance);
  const Column narrowed = box / slack_of(index);
  const Column errors = errors_of(scene_->fitter().covariance(index));
  double weights = posterior.absent;
  for (const auto& [place, weight, spread, on_walk] : posterior.places) {
    probability +=
        weight * chance_within(narrowed, place - place_of(source), std::min(spread, 1.0) * errors);
    weights += weight;
  }
  probability /= weights;
  for (const Doubling& doubt : doubts) {
    const auto within = [&](double scale) {
      return chance_within(box, Column{}, errors_of(as_one + doubt.spread * scale));
    };
    // The spread is a mean over distances and directions, of which a few are far worse.
    probability *= std::lerp(1, 0.8 * within(0.5) + 0.2 * within(3), doubt.probability);
  }
  return estimate;
}

}  // namespace rotloc
