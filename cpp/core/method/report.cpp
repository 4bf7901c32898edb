#include "method/report.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "search/estimate.hpp"

namespace rotloc {
namespace {

// Sums over the squares that hold a source's lobes.
struct Surroundings {
  double surplus = 0;  // Chi-square less its mean,
  double spread = 0;   // and its variance, which few photons make wider than a normal variable's.
  double starlight = 0;
  bool masked = false;
  bool saturated = false;
  bool at_edge = false;
  double background = 0;
};

void survey(const Exposure& exposure, const Image& model, const Image& starlight, const Box& square,
            Surroundings& sums) {
  const Grid& grid = exposure.grid;
  const Box box = grid.periodic() ? square : square & grid.box();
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
}

// By a variance that is a share of their squares, and common to all bands.
void widen_fluxes(Finding& finding, double share) {
  for (int a = 0; a < max_bands; ++a) {
    for (int b = 0; b < max_bands; ++b) {
      finding.flux_covariance[a][b] +=
          share * finding.emitter.flux_in(a) * finding.emitter.flux_in(b);
    }
  }
  finding.covariance.columns[3][3] = finding.flux_covariance[0][0];
}

class Reporter {
 public:
  Reporter(Explanation& explanation, const Similarity& similarity, const Search& search)
      : explanation_(&explanation),
        scene_(&explanation.scene()),
        similarity_(&similarity),
        search_(&search) {}

  Solution report() {
    solution_.summary = {.iterations = explanation_->iterations(),
                         .objective = scene_->objective()};
    for (int p = 0; p < scene_->planes(); ++p) {
      render(explanation_->on(p), scene_->mean(p));
    }
    solution_.summary.chi_square = squares_ / std::max(pixels_, 1.0);
    scene_->linearised();
    Estimator estimate(*scene_, *similarity_);
    for (int i = 0; i < std::ssize(scene_->members()); ++i) {
      const Member member = scene_->members()[i];
      solution_.summary.streak_parts += member.on_streak ? 1 : 0;
      if (member.emitter.is_star()) {
        solution_.stars.push_back(member.emitter);
      } else {
        solution_.sources.push_back(describe(member, i, estimate(i)));
      }
    }
    return std::move(solution_);
  }

 private:
  void render(const Conditions& conditions, const Image& mean) {
    const Exposure& exposure = conditions.exposure();
    const Image& stars = starlight_.emplace_back(conditions.starlight(*scene_));
    const Image sky = conditions.sky(*scene_);
    const float least = exposure.poisson() ? 0 : -HUGE_VALF;
    const auto possible = [=](const Image& image) {
      return pixelwise([=](Lanes light) { return max(light, least); }, image);
    };
    Image model = possible(mean);
    squares_ += exposure.chi_square(model) * exposure.pixels();
    pixels_ += exposure.pixels();
    solution_.views.push_back({std::move(model), possible(stars.empty() ? sky : sky + stars),
                               exposure.observed, conditions.excess().psf_error(),
                               conditions.blur()});
  }

  Surroundings surroundings_of(const Source& source) const {
    Surroundings sums;
    for (int p = 0; p < scene_->planes(); ++p) {
      const Conditions& conditions = explanation_->on(p);
      const Grid& grid = conditions.plan().grid();
      const int radius = conditions.plan().psf().lobe_radius;
      const Source seen = scene_->plane(p).projection(source);
      const double to_edge =
          std::min({seen.x, seen.y, grid.cols - 1 - seen.x, grid.rows - 1 - seen.y});
      sums.at_edge = sums.at_edge || (!grid.periodic() && to_edge < radius);
      if (to_edge < -radius - 1) {
        continue;
      }
      const int row = std::clamp(static_cast<int>(std::lround(seen.y)), 0, grid.rows - 1);
      const int col = std::clamp(static_cast<int>(std::lround(seen.x)), 0, grid.cols - 1);
      const Rendering& view = solution_.views[p];
      survey(conditions.exposure(), view.model, starlight_[p], Box::around(row, col, radius), sums);
      sums.background += *view.background.at(row, col);
    }
    return sums;
  }

  // For each band, the most of a source's energy that falls on one plane's observed pixels.
  Fluxes coverage_of(const Emitter& source) {
    Fluxes coverage{};
    for (int p = 0; p < scene_->planes(); ++p) {
      if (std::ssize(masks_) == p) {
        masks_.push_back({solution_.views[p].observed, solution_.views[p].observed});
      }
      const Plane& plane = scene_->plane(p);
      const SimilarityTable& table = similarity_->on(p);
      const Voxel voxel = table.voxel_of(plane.projection(source));
      double& most = coverage[plane.projection.band];
      most = std::max<double>(most,
                              project(table.lobes(), voxel, plane.grid(), masks_[p]).information);
    }
    return coverage;
  }

  // A band that sees only the source's wings would add nothing but noise to its flux. Returns
  // whether there is none.
  bool measure_fluxes(Finding& finding, int index) {
    const int bands = scene_->problem().bands();
    const Emitter& fitted = scene_->members()[index].emitter;
    const Photometry own = scene_->fitter().photometry(scene_->problem(), fitted, index);
    const Fluxes coverage = bands > 1 ? coverage_of(fitted) : Fluxes{1};
    const double wings = 1 - reach_shares[static_cast<int>(Reach::lobe)];
    const auto sees = [&, least = wings * std::ranges::max(coverage)](int band) {
      return coverage[band] >= least;
    };
    Fluxes fluxes{};
    bool all = true;
    for (int a = 0; a < bands; ++a) {
      all = all && sees(a);
      fluxes[a] = sees(a) ? own.fluxes[a] : 0;
      for (int b = 0; b < bands; ++b) {
        finding.flux_covariance[a][b] = sees(a) && sees(b) ? own.covariance[a][b] : 0;
      }
    }
    finding.emitter.set_fluxes(fluxes);
    return all;
  }

  // The likelihood ratio is measured where the decision was close. Elsewhere flux over its error
  // is the quadratic estimate of the same thing.
  double significance_of(const Member& member, const Finding& finding) const {
    if (std::isfinite(member.removal_cost)) {
      return std::sqrt(
          2 * std::max(member.removal_cost + scene_->problem().law.of(member.emitter).value, 0.0));
    }
    double squares = 0;
    for (int band = 0; band < max_bands; ++band) {
      const double variance = finding.flux_covariance[band][band];
      squares += variance > 0 ? std::pow(finding.emitter.flux_in(band), 2) / variance : 0;
    }
    return std::sqrt(squares);
  }

  Finding describe(const Member& member, int index, const Estimate& estimate) {
    Fitter& fitter = scene_->fitter();
    const auto& [covariance, source, probability, flux_spread] = estimate;
    const Surroundings around = surroundings_of(source);
    const double to_end = std::min(source.z, scene_->tables().psf().last_depth() - source.z);

    Finding finding{covariance, source.has_extent() ? fitter.covariance(index, 1) : Block(),
                    source};
    const auto raise = [&](Flag flag, bool holds) { finding.flags |= holds ? flag : 0; };
    raise(unseen, !measure_fluxes(finding, index));
    raise(edge, around.at_edge);
    raise(depth_limit, to_end * to_end < covariance(2, 2));
    raise(ambiguous_depth, member.rival_cost < rival_margin);
    raise(crowded, search_->crowding(index) > alike);
    raise(not_converged, fitter.unfinished(index) > 0.5);
    raise(poor_fit, around.surplus > 5 * std::sqrt(around.spread));
    raise(masked, around.masked);
    raise(saturated, around.saturated);
    raise(maybe_star, scene_->may_be_star(member) || around.starlight > 2 * source.flux);
    raise(streak, member.on_streak);
    finding.probability = probability;
    finding.background = around.background;
    finding.significance = significance_of(member, finding);
    widen_fluxes(finding, flux_spread);
    return finding;
  }

  const Explanation* explanation_;
  Scene* scene_;
  const Similarity* similarity_;
  const Search* search_;
  Solution solution_;
  double squares_ = 0;
  double pixels_ = 0;
  std::vector<Image> starlight_;  // These are for each plane.
  std::vector<Slopes> masks_;
};

}  // namespace

Solution report(Explanation& explanation, const Similarity& similarity, const Search& search) {
  return Reporter(explanation, similarity, search).report();
}

}  // namespace rotloc
