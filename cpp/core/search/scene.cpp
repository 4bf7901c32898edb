#include "search/scene.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace rotloc {

namespace {

void copy_part(const Image& from, const Box& box, Image& to) {
  for (int r = box.top; r < box.bottom; ++r) {
    std::copy_n(from.at(r, box.left), box.cols(), to.at(r, box.left));
  }
}

}  // namespace

void Member::weigh(Fitter& fitter, int index, const Problem& problem) {
  const auto worth = [](double value, double variance) {
    return value * value / (2 * std::abs(variance));
  };
  flux_worth = extent_worth = 0;
  const Photometry own = fitter.photometry(problem, emitter, index);
  light = {};
  for (int band = 0, bands = problem.bands(); band < bands; ++band) {
    flux_worth += worth(own.fluxes[band], own.covariance[band][band]);
    light.flux += own.fluxes[band];
    light.variance += std::reduce(own.covariance[band].begin(), own.covariance[band].end());
  }
  flux_worth -= problem.law.of(emitter).value;
  log_volume = fitter.log_volume(index);
  if (emitter.kind == Kind::sized) {
    extent_worth = worth(emitter.size, fitter.covariance(index, 1)(0, 0));
  } else if (emitter.is_moving()) {  // A short streak's image is linear in its squared length.
    const Column gradient{0, 2 * emitter.vx, 2 * emitter.vy, 0};
    const Column spread = gradient * (fitter.covariance(index, 1) * gradient);
    extent_worth = worth(std::pow(emitter.speed(), 2), spread[1] + spread[2] + 1e-30);
  }
}

Scene::Scene(Problem problem) : problem_(std::move(problem)), changes_(planes()) {
  for (int p = 0; p < planes(); ++p) {
    changes_[p].backup.resize(plane(p).grid().rows, plane(p).grid().cols);
  }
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

std::vector<FluxLaw::Measurement> Scene::lights() const {
  std::vector<FluxLaw::Measurement> lights;
  for (const Member& member : members_) {
    if (member.present && !may_be_star(member)) {
      lights.push_back(member.light);
    }
  }
  return lights;
}

std::ptrdiff_t Scene::first_coefficient(int p) const {
  std::ptrdiff_t first = 0;
  for (const Plane& earlier : std::span(problem_.planes).first(p)) {
    first += earlier.surface.size();
  }
  return first;
}

Image Scene::background(int p) const {
  Image image = plane(p).fixed;
  plane(p).surface.add(std::span(parameters_.background).subspan(first_coefficient(p)), image);
  return image;
}

bool Scene::has_uneven_background() const {
  return std::ranges::any_of(problem_.planes,
                             [](const Plane& plane) { return plane.surface.size() > 1; });
}

Image Scene::light_of(int p, std::span<const Emitter> emitters) const {
  Image image(plane(p).grid());
  Placements placements;
  placements.assign({&plane(p), 1}, emitters);
  placements.draw(0, plane(p).grid(), image);
  return image;
}

double Scene::misfit() const {
  double total = 0;
  for (int p = 0; p < planes(); ++p) {
    total += fitter_.totals(p).misfit;
  }
  return total;
}

double Scene::objective() const {
  double total = misfit() + problem_.law.of(emitters());
  for (const Member& member : members_) {
    total += member.present ? prices.of(member.emitter) : 0;
  }
  return total;
}

void Scene::set_observation(int p, Observation observation) {
  problem_.planes[p].observation = std::move(observation);
}

void Scene::set_variance(int p, Image variance) {
  problem_.planes[p].observation.variance = std::move(variance);
  if (!draw()) {
    fitter_.totals(p) = rescore(p, plane(p).grid().box());
  }
}

// Brings the means, the slopes and the totals up to date. Returns whether they were not.
bool Scene::draw() {
  if (std::exchange(drawn_, true)) {
    return false;
  }
  parameters_.emitters = emitters();
  fitter_.draw(problem_, parameters_);
  for (int p = 0; p < planes(); ++p) {
    fitter_.totals(p) = rescore(p, plane(p).grid().box());
  }
  return true;
}

void Scene::set_tables(int p, std::shared_ptr<const PsfTables> tables) {
  problem_.planes[p].tables = std::move(tables);
  drawn_ = false;
}

void Scene::restart(std::span<const Emitter> emitters) {
  members_.clear();
  for (const Emitter& emitter : emitters) {
    members_.push_back({emitter});
  }
  drawn_ = false;
}

void Scene::set_fixed(int p, Image fixed) {
  problem_.planes[p].fixed = std::move(fixed);
  drawn_ = false;
}

void Scene::set_surface(int p, Surface surface, std::span<const double> coefficients) {
  auto& all = parameters_.background;
  const auto old = all.begin() + first_coefficient(p);
  all.insert(all.erase(old, old + plane(p).surface.size()), coefficients.begin(),
             coefficients.end());
  problem_.planes[p].surface = std::move(surface);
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
  draw();
  const FitOutcome outcome = fitter_.resume(problem_, parameters_, options, checkpoint);
  const Source centre{(grid().cols - 1) / 2.0, (grid().rows - 1) / 2.0};
  for (int i = 0; i < std::ssize(members_); ++i) {
    members_[i].emitter = beside(parameters_.emitters[i], centre);
    members_[i].weigh(fitter_, i, problem_);
  }
  return outcome;
}

Fitter& Scene::linearised() {
  fitter_.linearise(problem_, parameters_);
  return fitter_;
}

SharedEquations Scene::shared_equations(int p, std::span<const Image> terms) {
  gather_members();
  return fitter_.border(problem_, parameters_, p, terms);
}

double Scene::exchange(std::span<const int> leaving, std::span<const Member> joining,
                       double allowance) {
  std::vector<Emitter> exchanged;
  double rise = 0;
  for (const int index : leaving) {
    rise -= problem_.law.of(exchanged.emplace_back(members_[index].emitter)).value;
    exchanged.back().flux *= -1;
  }
  for (const Member& member : joining) {
    rise += problem_.law.of(exchanged.emplace_back(member.emitter)).value;
  }
  exchanged_.assign(problem_.planes, exchanged);
  for (int p = 0; p < planes(); ++p) {
    rise += change(p);
  }

  for (int p = 0; const auto& [box, totals, backup] : changes_) {
    if (rise < allowance) {
      fitter_.totals(p) = totals;
    } else {
      copy_part(backup, box, fitter_.mean(p));
      rescore(p, box);
    }
    ++p;
  }
  if (rise < allowance) {
    for (const int index : leaving) {
      members_[index].present = false;
    }
    members_.insert(members_.end(), joining.begin(), joining.end());
  }
  return rise;
}

// Draws the exchange on a plane, and returns the rise in its misfit.
double Scene::change(int p) {
  auto& [box, totals, backup] = changes_[p];
  box = lit_by(p, exchanged_);
  const Totals& whole = fitter_.totals(p);
  const Totals before = plane(p).grid().box().inside(box) ? whole : rescore(p, box);
  copy_part(mean(p), box, backup);
  exchanged_.draw(p, plane(p).grid(), fitter_.mean(p));
  const Totals after = rescore(p, box);
  totals = {whole.misfit + (after.misfit - before.misfit),
            whole.residual + (after.residual - before.residual),
            whole.weight + (after.weight - before.weight)};
  return relaxed(p, totals) - relaxed(p, whole);
}

// A box of whole lanes that holds every pixel which the images touch.
Box Scene::lit_by(int p, const Placements& placements) const {
  Box box;
  for (const Placement& placement : placements.all()) {
    if (placement.plane == p) {
      plane(p).grid().for_each_piece(
          placement.extent(), placement.source.row(), placement.source.col(),
          [&](const Piece& piece) { box = box.empty() ? piece.box : box | piece.box; });
    }
  }
  return box;
}

Totals Scene::rescore(int p, const Box& box) {
  return score(plane(p).observation, mean(p), box, fitter_.slopes(p));
}

// A source's wings are partly interchangeable with a fitted background. Allowing for a Newton step
// in its level keeps a move from looking dearer than it would be after a joint fit.
double Scene::relaxed(int p, const Totals& totals) const {
  const double gain = totals.residual * totals.residual / (2 * totals.weight + 1e-30);
  return plane(p).surface.size() == 0 ? totals.misfit : totals.misfit - gain;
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
