#include "search/scene.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

namespace rotloc {

namespace {

void copy_part(const Image& from, const Box& box, Image& to) {
  for (int r = box.top; r < box.bottom; ++r) {
    std::copy_n(from.at(r, box.left), box.cols(), to.at(r, box.left));
  }
}

}  // namespace

Scene::Scene(Problem problem, const Parameters& start)
    : problem_(std::move(problem)),
      parameters_(start),
      mean_(grid()),
      backup_(mean_),
      slopes_{mean_, mean_} {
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
  totals_ = rescore(grid().box());
}

void Scene::set_psf(std::shared_ptr<const SplinePsf> psf) {
  problem_.psf = std::move(psf);
  drawn_ = false;
}

void Scene::set_fixed(Image fixed) {
  problem_.fixed = std::move(fixed);
  drawn_ = false;
}

void Scene::set_surface(Surface surface, std::vector<double> coefficients) {
  problem_.surface = std::move(surface);
  parameters_.background = std::move(coefficients);
  drawn_ = false;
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

  const FitOutcome outcome = drawn_
                                 ? fitter_.resume(problem_, parameters_, mean_, options, checkpoint)
                                 : fitter_.fit(problem_, parameters_, options, checkpoint);
  for (int i = 0; i < std::ssize(members_); ++i) {
    members_[i].source = beside(parameters_.sources[i], centre);
    members_[i].flux_significance = fitter_.flux_significance(i, members_[i].source);
  }
  mean_ = fitter_.mean();
  drawn_ = true;
  totals_ = rescore(grid().box());
  return outcome;
}

double Scene::exchange(std::span<const int> leaving, std::span<const Member> joining,
                       double allowance) {
  std::vector<Source> changes;
  for (const int index : leaving) {
    changes.push_back(members_[index].source);
    changes.back().flux *= -1;
  }
  std::ranges::transform(joining, std::back_inserter(changes), &Member::source);
  const Box box = lit_by(changes);

  const Totals before = grid().box().inside(box) ? totals_ : rescore(box);
  copy_part(mean_, box, backup_);
  for (const int i : order_.of(changes)) {
    problem_.psf->add(changes[i], grid(), mean_);
  }
  const Totals after = rescore(box);
  const Totals totals{totals_.misfit + (after.misfit - before.misfit),
                      totals_.residual + (after.residual - before.residual),
                      totals_.weight + (after.weight - before.weight)};

  const double rise = relaxed(totals) - relaxed(totals_);
  if (rise < allowance) {
    totals_ = totals;
    for (const int index : leaving) {
      members_[index].present = false;
    }
    members_.insert(members_.end(), joining.begin(), joining.end());
  } else {
    copy_part(backup_, box, mean_);
    rescore(box);
  }
  return rise;
}

// A box of whole lanes that holds every pixel which the sources' images touch.
Box Scene::lit_by(std::span<const Source> sources) const {
  Box box;
  for (const Source& source : sources) {
    grid().for_each_piece(
        problem_.psf->extent(), source.row(), source.col(),
        [&](const Piece& piece) { box = box.empty() ? piece.box : box | piece.box; });
  }
  return box;
}

Totals Scene::rescore(const Box& box) {
  return score(problem_.observation, mean_, box, slopes_);
}

// A source's wings are partly interchangeable with a fitted background. Allowing for a Newton step
// in its level keeps a move from looking dearer than it would be after a joint fit.
double Scene::relaxed(const Totals& totals) const {
  const double gain = totals.residual * totals.residual / (2 * totals.weight + 1e-30);
  return problem_.surface.size() == 0 ? totals.misfit : totals.misfit - gain;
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
