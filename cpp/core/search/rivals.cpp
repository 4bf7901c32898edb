#include "search/rivals.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <tuple>

namespace rotloc {
namespace {

// The member that the emitter has become, or -1. Later fits move it by less than this angle.
int member_for(const Emitter& emitter, const Scene& scene, const Similarity& similarity) {
  constexpr double refitted = linear_angle / 2;
  const auto [lateral, depth] = similarity.turns(emitter);
  int nearest = -1;
  double least = refitted * refitted;
  for (int i = 0; const Member& member : scene.members()) {
    const Emitter other = scene.beside(member.emitter, emitter);
    const Column angles{lateral * (other.x - emitter.x), lateral * (other.y - emitter.y),
                        depth * (other.z - emitter.z), 0};
    const double square = angles[0] * angles[0] + angles[1] * angles[1] + angles[2] * angles[2];
    if (square < least && other.kind == emitter.kind) {
      least = square;
      nearest = i;
    }
    ++i;
  }
  return nearest;
}

// The logarithm of the prior density of some emitters, among so many sources in a square pixel.
double log_prior(std::span<const Emitter> emitters, const Scene& scene, double density) {
  double total = 0;
  for (const Emitter& emitter : emitters) {
    const double flux =
        (emitter.is_star() ? FluxLaw() : scene.problem().law).density({emitter.flux}) /
        emitter.flux;
    total += std::log(density / scene.tables().psf().last_depth() * flux) -
             (scene.prices.of(emitter) - scene.prices.source);
  }
  return total;
}

// For each of ours, the index of one of theirs or -1. The closest pairs are made first.
std::vector<int> pair_off(const Rival& rival, const Scene& scene, const Similarity& similarity) {
  std::vector<std::tuple<double, int, int>> pairs;
  for (int i = 0; const Emitter& ours : rival.ours) {
    for (int j = 0; const Emitter& theirs : rival.theirs) {
      if (!theirs.is_star()) {
        pairs.emplace_back(similarity.angle(ours, scene.beside(theirs, ours)), i, j);
      }
      ++j;
    }
    ++i;
  }
  std::ranges::sort(pairs);
  std::vector<int> partners(rival.ours.size(), -1);
  for (const auto& [angle, i, j] : pairs) {
    if (partners[i] < 0 && std::ranges::count(partners, j) == 0) {
      partners[i] = j;
    }
  }
  return partners;
}

}  // namespace

std::vector<std::vector<Counterpart>> counterparts(const Scene& scene, const Similarity& similarity,
                                                   std::span<const double> densities) {
  std::vector<std::vector<Counterpart>> all(scene.members().size());
  for (const Rival& rival : scene.rivals) {
    std::vector<int> members(rival.ours.size());
    std::ranges::transform(rival.ours, members.begin(), [&](const Emitter& emitter) {
      return member_for(emitter, scene, similarity);
    });
    if (members.empty() || std::ranges::min(members) < 0) {
      continue;
    }
    const double density = densities[members[0]];
    const double odds = log_prior(rival.theirs, scene, density) -
                        log_prior(rival.ours, scene, density) + rival.evidence;
    // One that seems better than the scene has only aged, or it would have been taken.
    const double weight = std::exp(std::min(odds, 0.0));
    for (int i = 0; const int partner : pair_off(rival, scene, similarity)) {
      const Emitter& then = rival.ours[i];
      const Emitter& now = scene.members()[members[i]].emitter;
      auto& counterpart = all[members[i++]].emplace_back(std::nullopt, weight);
      if (partner >= 0) {
        const Emitter other = scene.beside(rival.theirs[partner], then);
        counterpart.source = {now.x + other.x - then.x, now.y + other.y - then.y,
                              now.z + other.z - then.z};
      }
    }
  }
  for (auto& own : all) {
    std::ranges::stable_sort(own, std::ranges::greater(), &Counterpart::weight);
  }
  return all;
}

}  // namespace rotloc
