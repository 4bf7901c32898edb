#include "search/scene.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace rotloc {

namespace {

// What a Newton step in a constant added to the mean would gain.
ROTLOC_KERNEL float offset_gain(const Slopes& slopes) noexcept {
  Lanes pull{};
  Lanes weight{};
  for (std::ptrdiff_t i = 0; i < slopes.weight.size(); i += lane_count) {
    pull += load(slopes.residual.at() + i);
    weight += load(slopes.weight.at() + i);
  }
  return sum(pull) / (sum(weight) + 1e-30F) * sum(pull) / 2;
}

}  // namespace

// A source's wings are partly interchangeable with a fitted background. Allowing for a change in
// its level keeps a move from looking dearer than it would be after a joint fit.
double Scene::relaxed_misfit(const Image& mean, Slopes& slopes) const {
  const double value = rotloc::misfit(problem_.observation, mean, slopes);
  return problem_.surface.size() == 0 ? value : value - offset_gain(slopes);
}

Scene::Scene(Problem problem, const Parameters& start)
    : problem_(std::move(problem)),
      parameters_(start),
      mean_(grid()),
      slopes_{mean_, mean_},
      trial_slopes_(slopes_) {
  for (const Source& source : start.sources) {
    members_.push_back({source});
  }
}

Image Scene::background() const {
  Image image = problem_.fixed;
  problem_.surface.add(parameters_.background, image);
  return image;
}

void Scene::set_observation(Observation observation) {
  problem_.observation = std::move(observation);
  misfit_ = relaxed_misfit(mean_, slopes_);
}

void Scene::set_surface(Surface surface, std::vector<double> coefficients) {
  problem_.surface = std::move(surface);
  parameters_.background = std::move(coefficients);
}

FitOutcome Scene::refit(const FitOptions& options, const Checkpoint& checkpoint) {
  std::erase_if(members_, [](const Member& member) { return !member.present; });
  const Source centre{(grid().cols - 1) / 2.0, (grid().rows - 1) / 2.0};
  for (Member& member : members_) {
    member.source = beside(member.source, centre);
  }
  // Sorting along the longer side keeps the envelope of the normal equations narrow.
  std::ranges::stable_sort(members_, {}, [tall = grid().rows >= grid().cols](const Member& member) {
    return tall ? member.source.y : member.source.x;
  });
  parameters_.sources.resize(members_.size());
  std::ranges::transform(members_, parameters_.sources.begin(), &Member::source);

  const FitOutcome outcome = fitter_.fit(problem_, parameters_, options, checkpoint);
  for (int i = 0; i < std::ssize(members_); ++i) {
    members_[i].source = beside(parameters_.sources[i], centre);
    members_[i].flux_significance = fitter_.flux_significance(i, members_[i].source);
  }
  mean_ = fitter_.mean();
  misfit_ = relaxed_misfit(mean_, slopes_);
  return outcome;
}

double Scene::exchange(std::span<const int> leaving, std::span<const Member> joining,
                       double allowance) {
  trial_mean_ = mean_;
  for (const int index : leaving) {
    problem_.psf->subtract(members_[index].source, grid(), trial_mean_);
  }
  for (const Member& member : joining) {
    problem_.psf->add(member.source, grid(), trial_mean_);
  }
  const double rise = relaxed_misfit(trial_mean_, trial_slopes_) - misfit_;
  if (rise < allowance) {
    std::swap(mean_, trial_mean_);
    std::swap(slopes_, trial_slopes_);
    misfit_ += rise;
    for (const int index : leaving) {
      members_[index].present = false;
    }
    members_.insert(members_.end(), joining.begin(), joining.end());
  }
  return rise;
}

Source Scene::beside(Source moved, const Source& anchor) const {
  const auto fold = [](double offset, int period) {
    return 2 * std::abs(offset) <= period ? 0 : period * std::round(offset / period);
  };
  if (grid().periodic()) {
    moved.x -= fold(moved.x - anchor.x, grid().cols);
    moved.y -= fold(moved.y - anchor.y, grid().rows);
  }
  return moved;
}

}  // namespace rotloc
