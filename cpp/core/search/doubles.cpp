#include "search/doubles.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "base/normal.hpp"
#include "search/evidence.hpp"

namespace rotloc {
namespace {

// At a wider angle than this, a pair's image is plainly no blur of one.
constexpr double widest = 2 * linear_angle;
// The share of sources that are taken to have a size of their own.
constexpr double extended = 0.005;

int shape_through(const Projection& projection, int shape) {
  if (shape == round_shape) {
    return shape;
  }
  constexpr double step = std::numbers::pi / size_directions;
  const Source seen = projection.linear()(Source{std::cos(step * shape), std::sin(step * shape)});
  return wrap(static_cast<int>(std::lround(std::atan2(seen.y, seen.x) / step)), size_directions);
}

using Sizes = std::array<SizeReading, size_directions + 1>;

// Of each shape, with all other emitters free. They take up at least as much of a size as of a flux
// or a place.
Sizes sizes_of(Scene& scene, const Similarity& similarity, int index) {
  const Emitter& emitter = scene.members()[index].emitter;
  Sizes sizes;
  if (emitter.kind == Kind::sized) {
    sizes.fill({emitter.size, scene.fitter().covariance(index, 1)(0, 0)});
    return sizes;
  }
  const Block& free = scene.fitter().covariance(index);
  const Block held = scene.fitter().covariance_alone(index);
  double inflation = 1;
  for (int k = 0; k < block_size; ++k) {
    inflation = std::max(inflation, free(k, k) / held(k, k));
  }
  for (int shape = 0; SizeReading& reading : sizes) {
    const auto [size, variance] = read_size(scene, similarity, emitter, shape++);
    reading = {inflation * size, inflation * variance};
  }
  return sizes;
}

// The integral over sizes up to a limit of their likelihood, over a point's; and their mean.
NormalPart sizes_up_to(double limit, const SizeReading& reading) {
  constexpr double certainty = 25;  // Standard errors. More would overflow.
  const double error = std::sqrt(reading.variance);
  NormalPart part = normal_between(reading.size, error, 0, limit);
  part.share *= error / normal_density(std::min(std::abs(reading.size) / error, certainty));
  return part;
}

// Two equal sources at an angle t in depth lose s^2 t^4 / 64 as one that scores s. Returns the
// share of pairs that lose less than a half, which is about as many as hide.
double share_at_like_depths(const Member& member, const Scene& scene) {
  const double squared_score = std::pow(member.light.flux, 2) / member.light.variance;
  const double angle = std::pow(32 / squared_score, 0.25);
  return 1 - std::pow(std::max(1 - angle / scene.tables().psf().depth_angle(), 0.0), 2);
}

// The covariance of a shift that turns the image by a radian along each of its three axes.
Block radian_of(const Emitter& emitter, const Similarity& similarity) {
  const auto [lateral, depth] = similarity.turns(emitter);
  const int last = similarity.dictionary().depths - 1;
  const Emitter slid = similarity.slid(emitter, 2 * similarity.place(emitter) < last ? 0.5 : -0.5);
  const Column along =
      Column{slid.x - emitter.x, slid.y - emitter.y, slid.z - emitter.z, 0} / (slid.z - emitter.z);
  // However little the image changes with depth, the range bounds that.
  const double turn = std::hypot(depth, 1 / similarity.dictionary().z[last]);
  Block block = Block::outer(along / turn);
  block.add(0, 0, 1 / (lateral * lateral));
  block.add(1, 1, 1 / (lateral * lateral));
  return block;
}

// Two sources at a distance d, with the shares u and 1 - u of the flux, look like one of the size
// u (1 - u) d^2 / 2. A second source is as likely anywhere, so all such sizes are equally likely.
// The brighter lies u d from their centre, which is a variance of size u / (1 - u) along each axis.
Doubling doubling_of(const Member& member, const Sizes& sizes, double density, const FluxLaw& law,
                     const Scene& scene, const Similarity& similarity) {
  // Of the flux: the density of its logarithm if it is two, by u / (1 - u), by u (1 - u) and
  // by u^2.
  const auto [flux, variance] = member.light;
  constexpr double step = 0.1;
  const double blur = variance + std::pow(step * flux, 2) / 6;
  Column sums{};
  for (const double u : {0.15, 0.25, 0.35, 0.45}) {
    const double q = u * (1 - u);
    sums += step / q * law.density({u * flux, blur}) * law.density({(1 - u) * flux, blur}) / q *
            Column{1, u / (1 - u), q, u * u};
  }
  const double turn = similarity.turns(member.emitter).lateral;
  const double largest_pair = sums[2] / sums[0] * std::pow(widest / turn, 2) / 2;
  double evidence = 0;
  double size = 0;
  for (int direction = 0; direction < size_directions; ++direction) {
    const auto [share, mean] = sizes_up_to(largest_pair, sizes[direction]);
    evidence += share / size_directions;
    size += share / size_directions * mean;
  }
  if (!(evidence > 0)) {
    return {};
  }
  const double pair =
      2 * std::numbers::pi * density * share_at_like_depths(member, scene) * sums[0] * evidence;
  const double single =
      law.density(member.light) * (1 + extended * sizes_up_to(HUGE_VAL, sizes[round_shape]).share /
                                           scene.tables().largest_size());
  return {
      radian_of(member.emitter, similarity) * (size / evidence * sums[1] / sums[0] * turn * turn),
      pair / (pair + single), sums[3] / sums[0]};
}

}  // namespace

SizeReading read_size(const Scene& scene, const Similarity& similarity, const Emitter& emitter,
                      int shape) {
  double pull = 0;
  double information = 1e-100;
  for (int p = 0; p < scene.planes(); ++p) {
    const SimilarityTable& table = similarity.on(p);
    const Plane& plane = scene.plane(p);
    const Emitter seen = emitter.through(plane.projection);
    const int own_shape = shape_through(plane.projection, shape);
    const Voxel home = table.voxel_of(seen);
    const Projected own =
        project(table.size_kernels(own_shape), home, plane.grid(), scene.slopes(p));
    const double slope = table.amplitude_of(seen) * table.size_norm(own_shape, home.slice) *
                         plane.projection.magnification();
    pull += slope * own.pull;
    information += slope * slope * own.information;
  }
  return {pull / information, 1 / information};
}

std::vector<Doubling> doublings(Scene& scene, const Similarity& similarity,
                                std::span<const double> densities) {
  std::vector<Sizes> sizes;
  std::vector<FluxLaw::Measurement> lights;  // Of those that look single.
  for (int i = 0; const Member& member : scene.members()) {
    const auto [size, variance] = sizes.emplace_back(sizes_of(scene, similarity, i++))[round_shape];
    if (!scene.may_be_star(member) && size < 2 * std::sqrt(variance)) {
      lights.push_back(member.light);
    }
  }
  const FluxLaw law(lights);
  std::vector<Doubling> all(sizes.size());
  for (int i = 0; const Member& member : scene.members()) {
    if (!member.emitter.is_star() && !member.emitter.is_moving()) {
      all[i] = doubling_of(member, sizes[i], densities[i], law, scene, similarity);
    }
    ++i;
  }
  return all;
}

}  // namespace rotloc
