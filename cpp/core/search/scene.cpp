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

void Member::weigh(Fitter& fitter, int index) {
  const auto worth = [](double value, double variance) {
    return value * value / (2 * std::abs(variance));
  };
  flux_worth = worth(emitter.flux, fitter.covariance(index)(3, 3));
  extent_worth = 0;
  if (emitter.kind == Kind::sized) {
    extent_worth = worth(emitter.size, fitter.covariance(index, 1)(0, 0));
  } else if (emitter.is_moving()) {  // A short streak's image is linear in its squared length.
    const Column gradient{0, 2 * emitter.vx, 2 * emitter.vy, 0};
    const Column spread = gradient * (fitter.covariance(index, 1) * gradient);
    extent_worth = worth(std::pow(emitter.speed(), 2), spread[1] + spread[2] + 1e-30);
  }
}

Scene::Scene(Plane plane, const Box& bounds, double max_streak) {
  backup_.resize(plane.grid().rows, plane.grid().cols);
  problem_.planes.push_back(std::move(plane));
  problem_.bounds = bounds;
  problem_.max_speed = max_streak;
}

std::vector<Emitter> Scene::emitters() const {
  std::vector<Emitter> emitters;
  for (const Member& member : members_) {
    if (member.present) {
      emitters.push_back(member.emitter);
    }
  }
  return emitters;
}

Image Scene::background() const {
  Image image = plane().fixed;
  plane().surface.add(parameters_.background, image);
  return image;
}

Image Scene::light_of(std::span<const Emitter> emitters) const {
  Image image(grid());
  Placements placements;
  placements.assign(problem_.planes, emitters);
  placements.draw(0, grid(), image);
  return image;
}

double Scene::objective() const {
  double total = misfit();
  for (const Member& member : members_) {
    total += member.present ? prices.of(member.emitter) : 0;
  }
  return total;
}

void Scene::set_observation(Observation observation) {
  problem_.planes[0].observation = std::move(observation);
}

void Scene::set_variance(Image variance) {
  problem_.planes[0].observation.variance = std::move(variance);
  draw();
}

// Brings the mean, the slopes and the totals up to date.
void Scene::draw() {
  if (!std::exchange(drawn_, true)) {
    parameters_.emitters = emitters();
    fitter_.draw(problem_, parameters_);
  }
  fitter_.totals(0) = rescore(grid().box());
}

void Scene::set_tables(std::shared_ptr<const PsfTables> tables) {
  problem_.planes[0].tables = std::move(tables);
  drawn_ = false;
}

void Scene::restart(std::span<const Emitter> emitters) {
  members_.clear();
  for (const Emitter& emitter : emitters) {
    members_.push_back({emitter});
  }
  drawn_ = false;
}

void Scene::set_fixed(Image fixed) {
  problem_.planes[0].fixed = std::move(fixed);
  drawn_ = false;
}

void Scene::set_surface(Surface surface, std::vector<double> coefficients) {
  problem_.planes[0].surface = std::move(surface);
  parameters_.background = std::move(coefficients);
  drawn_ = false;
}

// Makes the members that are present the parameters of a joint fit.
void Scene::gather_members() {
  std::erase_if(members_, [](const Member& member) { return !member.present; });
  // Sorting along the longer side keeps the envelope of the normal equations narrow.
  std::ranges::stable_sort(members_, {}, [tall = grid().rows >= grid().cols](const Member& member) {
    return tall ? member.emitter.y : member.emitter.x;
  });
  parameters_.emitters = emitters();
}

FitOutcome Scene::refit(const FitOptions& options, const Checkpoint& checkpoint) {
  gather_members();
  if (!drawn_) {
    draw();
  }
  const FitOutcome outcome = fitter_.resume(problem_, parameters_, options, checkpoint);
  const Source centre{(grid().cols - 1) / 2.0, (grid().rows - 1) / 2.0};
  for (int i = 0; i < std::ssize(members_); ++i) {
    members_[i].emitter = beside(parameters_.emitters[i], centre);
    members_[i].weigh(fitter_, i);
  }
  return outcome;
}

Fitter& Scene::linearised() {
  fitter_.linearise(problem_, parameters_);
  return fitter_;
}

SharedEquations Scene::shared_equations(std::span<const Image> terms) {
  gather_members();
  return fitter_.border(problem_, parameters_, {&slopes(), 1}, terms);
}

double Scene::exchange(std::span<const int> leaving, std::span<const Member> joining,
                       double allowance) {
  std::vector<Emitter> changes;
  for (const int index : leaving) {
    changes.push_back(members_[index].emitter);
    changes.back().flux *= -1;
  }
  std::ranges::transform(joining, std::back_inserter(changes), &Member::emitter);
  changes_.assign(problem_.planes, changes);
  const Box box = lit_by(changes_);

  Totals& whole = fitter_.totals(0);
  const Totals before = grid().box().inside(box) ? whole : rescore(box);
  Image& image = fitter_.mean(0);
  copy_part(image, box, backup_);
  changes_.draw(0, grid(), image);
  const Totals after = rescore(box);
  const Totals totals{whole.misfit + (after.misfit - before.misfit),
                      whole.residual + (after.residual - before.residual),
                      whole.weight + (after.weight - before.weight)};

  const double rise = relaxed(totals) - relaxed(whole);
  if (rise < allowance) {
    whole = totals;
    for (const int index : leaving) {
      members_[index].present = false;
    }
    members_.insert(members_.end(), joining.begin(), joining.end());
  } else {
    copy_part(backup_, box, image);
    rescore(box);
  }
  return rise;
}

// A box of whole lanes that holds every pixel which the images touch.
Box Scene::lit_by(const Placements& placements) const {
  Box box;
  for (const Placement& placement : placements.all()) {
    grid().for_each_piece(
        placement.extent(), placement.source.row(), placement.source.col(),
        [&](const Piece& piece) { box = box.empty() ? piece.box : box | piece.box; });
  }
  return box;
}

Totals Scene::rescore(const Box& box) {
  return score(plane().observation, mean(), box, fitter_.slopes(0));
}

// A source's wings are partly interchangeable with a fitted background. Allowing for a Newton step
// in its level keeps a move from looking dearer than it would be after a joint fit.
double Scene::relaxed(const Totals& totals) const {
  const double gain = totals.residual * totals.residual / (2 * totals.weight + 1e-30);
  return plane().surface.size() == 0 ? totals.misfit : totals.misfit - gain;
}

Emitter Scene::beside(Emitter moved, const Source& anchor) const {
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
