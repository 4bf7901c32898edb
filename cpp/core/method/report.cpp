#include "method/report.hpp"

#include <algorithm>
#include <cmath>

#include "search/estimate.hpp"

namespace rotloc {
namespace {

// Sums over the square that holds a source's lobe.
struct Surroundings {
  double surplus = 0;  // Chi-square less its mean,
  double spread = 0;   // and its variance, which few photons make wider than a normal variable's.
  double starlight = 0;
  bool masked = false;
  bool saturated = false;
};

Surroundings survey(const Exposure& exposure, const Image& model, const Image& starlight,
                    const Box& square) {
  const Grid& grid = exposure.grid;
  const Box box = grid.periodic() ? square : square & grid.box();
  Surroundings sums;
  for (int row = box.top; row < box.bottom; ++row) {
    for (int col = box.left; col < box.right; ++col) {
      const bool inside = grid.box().holds(row, col);
      const auto at = [&](const Image& image) {
        return *(inside ? image.at(row, col)
                        : image.at(wrap(row, grid.rows), wrap(col, grid.cols)));
      };
      sums.starlight += starlight.empty() ? 0 : at(starlight);
      sums.saturated = sums.saturated || at(exposure.saturated) > 0;
      if (at(exposure.observed) == 0) {
        sums.masked = true;
        continue;
      }
      const float weight = 1 / (at(exposure.variance) + exposure.excess * at(model));
      const float residual = at(exposure.photons) - at(model);
      sums.surplus += residual * residual * weight - 1;
      sums.spread += 2 + exposure.excess * exposure.excess * exposure.excess * weight;
    }
  }
  return sums;
}

}  // namespace

Solution report(const Plan& plan, Explanation& explanation, const Search& search) {
  Scene& scene = explanation.scene();
  const Exposure& exposure = explanation.exposure();
  const Grid& grid = plan.grid();
  const Image starlight = explanation.starlight();
  const float least = exposure.poisson() ? 0 : -HUGE_VALF;
  const auto possible = [=](const Image& image) {
    return pixelwise([=](Lanes light) { return max(light, least); }, image);
  };

  Solution solution;
  solution.model = possible(scene.mean());
  solution.background =
      possible(starlight.empty() ? explanation.sky() : explanation.sky() + starlight);
  solution.observed = exposure.observed;
  solution.summary = {.iterations = explanation.iterations(),
                      .objective = scene.objective(),
                      .chi_square = exposure.chi_square(solution.model),
                      .psf_error = explanation.excess().psf_error(),
                      .blur = explanation.blur()};

  Fitter& fitter = scene.linearised();
  const int radius = plan.psf().lobe_radius;
  for (int i = 0; i < std::ssize(scene.members()); ++i) {
    const Member member = scene.members()[i];
    solution.summary.streak_parts += member.on_streak ? 1 : 0;
    if (member.emitter.is_star()) {
      solution.stars.push_back(member.emitter);
      continue;
    }
    const auto [source, covariance] = averaged_over_depth(plan.psf().similarity, scene, i);
    const int row = std::clamp(static_cast<int>(std::lround(source.y)), 0, grid.rows - 1);
    const int col = std::clamp(static_cast<int>(std::lround(source.x)), 0, grid.cols - 1);
    const Surroundings around =
        survey(exposure, solution.model, starlight, Box::around(row, col, radius));
    // The likelihood ratio is measured where the decision was close. Elsewhere flux over its error
    // is the quadratic estimate of the same thing.
    const double significance = std::isfinite(member.removal_cost)
                                    ? std::sqrt(2 * std::max(member.removal_cost, 0.0))
                                    : source.flux / std::sqrt(covariance(3, 3));
    const double to_edge =
        std::min({source.x, source.y, grid.cols - 1 - source.x, grid.rows - 1 - source.y});
    const double to_end = std::min(source.z, plan.psf().tables->psf().last_depth() - source.z);

    int flags = 0;
    const auto raise = [&](Flag flag, bool holds) { flags |= holds ? flag : 0; };
    raise(edge, !grid.periodic() && to_edge < radius);
    raise(depth_limit, to_end * to_end < covariance(2, 2));
    raise(ambiguous_depth, member.rival_cost < rival_margin);
    raise(crowded, search.crowding(i) > alike);
    raise(not_converged, fitter.unfinished(i) > 0.5);
    raise(poor_fit, around.surplus > 5 * std::sqrt(around.spread));
    raise(masked, around.masked);
    raise(saturated, around.saturated);
    raise(maybe_star, scene.may_be_star(member) || around.starlight > 2 * source.flux);
    raise(streak, member.on_streak);
    const Block extent = source.blocks() > 1 ? fitter.covariance(i, 1) : Block();
    solution.sources.push_back(
        {covariance, extent, source, *solution.background.at(row, col), significance, flags});
  }
  return solution;
}

}  // namespace rotloc
