#include "search/trial.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "base/pixelwise.hpp"

namespace rotloc {
namespace {

// The window misses the PSF's far wings, so the whole frame decides on moves that come this close.
constexpr double window_error = 4.5;
constexpr double endless = std::numeric_limits<double>::infinity();

void copy_box(const Image& from, const Box& box, Image& to) {
  to.reset(box.rows(), box.cols());
  const int left = wrap(box.left, from.cols());
  const int before_edge = std::min(box.cols(), from.cols() - left);
  for (int r = 0, row = wrap(box.top, from.rows()); r < box.rows(); ++r) {
    std::copy_n(from.at(row, left), before_edge, to.at(r));
    std::copy_n(from.at(row), box.cols() - before_edge, to.at(r, before_edge));
    row = row + 1 == from.rows() ? 0 : row + 1;
  }
}

}  // namespace

Trial::Trial(const Similarity& similarity, Scene& scene, Checkpoint checkpoint)
    : similarity_(&similarity), scene_(&scene), checkpoint_(std::move(checkpoint)) {
  window_.planes.resize(scene.planes());
  slopes_.resize(scene.planes());
}

Verdict Trial::attempt(Move move) {
  focus_ = move.joining.empty() ? scene_->members()[move.leaving[0]].emitter : move.joining[0];
  enlist_neighbours(move);
  const double before = open_window(move);
  const Prices& prices = scene_->prices;
  // By how much the misfit may rise: what the move saves in prices.
  const auto allowance = [&] {
    return move.forced ? std::numeric_limits<double>::max() : saving(move);
  };

  double after = fit(parameters_, before + std::max(allowance() + window_error, move.interest));
  // A newcomer that falls short and has displaced nothing would only be shed again.
  const bool idle = allowance() < -least_gain && after > before + allowance() + 1 && unmoved(move);
  if (idle || after > before + allowance() + prices.source) {
    return {false, after - before};
  }
  after = shed_emitters(merge_indistinct(after));
  if (after > before - 1 && std::abs(allowance()) < least_gain && unmoved(move)) {
    return {false, endless};
  }
  if (after - before > allowance() + window_error) {
    return {false, after - before};
  }
  for (Member& member : newcomers_) {
    member.emitter.x += corner_.x;
    member.emitter.y += corner_.y;
  }
  const double allowed = allowance();
  const double cost = scene_->exchange(move.leaving, newcomers_, allowed - least_gain);
  return {cost < allowed - least_gain, cost, allowed - cost};
}

double Trial::would_gain(Move move) {
  focus_ = move.joining[0];
  enlist_neighbours(move);
  const double before = open_window(move);
  window_.max_speed = endless;
  return before + saving(move) - fit(parameters_, before + saving(move));
}

std::vector<Candidate> Trial::compare(const std::vector<int>& leaving,
                                      const std::vector<Emitter>& rivals) {
  focus_ = rivals[0];
  open_window({leaving, rivals});
  std::vector<Image> pulls;
  double present = 0;
  for (int p = 0; p < scene_->planes(); ++p) {
    const Image light = window_.planes[p].observation.data - window_.planes[p].fixed;
    pulls.push_back(slopes_[p].weight * light);
    present += total(
        [](Lanes without, Lanes with, Lanes weight) {
          return (without * without * weight - with * with / (weight + 1e-30F)) / 2;
        },
        light, slopes_[p].residual, slopes_[p].weight);
  }
  double saved = 0;
  for (const int index : leaving) {
    saved += scene_->prices.of(scene_->members()[index].emitter);
  }
  std::vector<Candidate> candidates;
  for (std::size_t k = 0; k < rivals.size(); ++k) {
    leaving_.assign(window_.planes, {&parameters_.emitters[k], 1});
    double pull = 0;
    double information = 0;
    for (int p = 0; p < scene_->planes(); ++p) {
      const Grid& grid = window_.planes[p].grid();
      image_.reset(grid.rows, grid.cols);
      leaving_.draw(p, grid, image_);
      pull += dot(image_, pulls[p]);
      information +=
          total([](Lanes h, Lanes weight) { return h * h * weight; }, image_, slopes_[p].weight);
    }
    const double scale = std::max(pull / (information + 1e-30), 0.1);
    const double gain = scale * scale * information / 2;
    candidates.push_back(
        {rivals[k], gain, (gain + saved - scene_->prices.of(rivals[k])) / std::max(present, 1e-9)});
    candidates.back().emitter.flux *= scale;
  }
  return candidates;
}

// In prices, with the emitters that are now in the window.
double Trial::saving(const Move& move) const {
  double saved = 0;
  for (const int index : move.leaving) {
    saved += scene_->prices.of(scene_->members()[index].emitter);
  }
  for (const Emitter& emitter : parameters_.emitters) {
    saved -= scene_->prices.of(emitter);
  }
  return saved;
}

// Neighbours take part by leaving and joining again.
void Trial::enlist_neighbours(Move& move) const {
  const auto& members = scene_->members();
  std::vector<Emitter> involved = move.joining;
  for (const int index : move.leaving) {
    involved.push_back(members[index].emitter);
  }
  for (const Emitter& emitter : involved) {
    for_each_neighbour(*scene_, *similarity_, emitter, [&](int i, float overlap) {
      if (overlap > overlapping && std::ranges::count(move.leaving, i) == 0) {
        move.leaving.push_back(i);
        move.joining.push_back(members[i].emitter);
      }
    });
  }
}

// The cores of all that leave and join; or the whole plane, if they wrap round it. A plane that
// sees none of them keeps one pixel.
Box Trial::choose_window(int p, const Move& move) {
  const Plane& plane = scene_->plane(p);
  const Grid& grid = plane.grid();
  const Source focus = plane.projection(focus_);
  Box box = Box::around(focus.row(), focus.col(), 0);
  const auto cover = [&](const Emitter& emitter) {
    const Emitter near = scene_->beside(emitter, focus_).through(plane.projection);
    const int radius = plane.table_of(near).at(near.z).radius(Reach::core);
    const auto spread = static_cast<int>(std::ceil(2 * std::sqrt(near.size)));
    for (const Emitter& end : {near.at(-0.5), near.at(0.5)}) {
      box = box | Box::around(end.row(), end.col(), radius + spread);
    }
  };
  std::ranges::for_each(move.joining, cover);
  for (const int index : move.leaving) {
    cover(scene_->members()[index].emitter);
  }
  box.right = box.left + lanes_ceil(box.cols());
  const bool wraps = grid.periodic() && (box.rows() > grid.rows || box.cols() > grid.cols);
  if (wraps) {
    box = grid.box();
  } else if (!grid.periodic()) {
    box = (box & grid.box()).empty() ? Box::around(0, 0, 0) : box & grid.box();
  }
  window_.planes[p].observation.grid = {box.rows(), box.cols(),
                                        wraps ? Boundary::periodic : Boundary::open};
  return box;
}

// Returns the misfit of the plane's pixels in the box.
double Trial::cut_out(int p, const Box& box) {
  const Plane& whole = scene_->plane(p);
  Plane& part = window_.planes[p];
  part.tables = whole.tables;
  part.origin = {whole.origin[0] + box.left, whole.origin[1] + box.top};
  part.projection = whole.projection;
  part.projection.x[2] = whole.projection(corner_).x - box.left;
  part.projection.y[2] = whole.projection(corner_).y - box.top;
  part.observation.noise = whole.observation.noise;
  for (const auto image : {&Observation::data, &Observation::variance, &Observation::observed}) {
    copy_box(whole.observation.*image, box, part.observation.*image);
  }
  copy_box(scene_->mean(p), box, part.fixed);
  slopes_[p].residual.resize(box.rows(), box.cols());
  slopes_[p].weight.resize(box.rows(), box.cols());
  return misfit(part.observation, part.fixed, slopes_[p]);
}

// Cuts out the pixels round the move as a problem of its own. Returns their misfit before it.
double Trial::open_window(const Move& move) {
  double before = 0;
  for (int p = 0; p < scene_->planes(); ++p) {
    const Box box = choose_window(p, move);
    if (p == 0) {
      corner_ = {1.0 * box.left, 1.0 * box.top};
    }
    before += cut_out(p, box);
  }
  window_.bounds = scene_->problem().bounds.shifted(-corner_.row(), -corner_.col());
  window_.max_speed = scene_->problem().max_speed;

  auto& emitters = parameters_.emitters;
  emitters.clear();
  for (const int index : move.leaving) {
    emitters.push_back(in_window(scene_->members()[index].emitter));
    emitters.back().flux *= -1;
  }
  leaving_.assign(window_.planes, emitters);
  for (int p = 0; Plane& part : window_.planes) {
    leaving_.draw(p++, part.grid(), part.fixed);
  }
  emitters.clear();
  for (const Emitter& emitter : move.joining) {
    emitters.push_back(in_window(emitter));
  }
  return before;
}

double Trial::fit(Parameters& parameters, double target) {
  // The tolerance is small beside any price.
  const FitOptions options{.footprint = {Reach::core, true}, .tolerance = 0.3, .target = target};
  return fitter_.fit(window_, parameters, options, checkpoint_).misfit;
}

double Trial::merge_indistinct(double misfit) {
  auto& emitters = parameters_.emitters;
  for (auto i = std::ssize(emitters) - 1; i > 0; --i) {
    const auto twin = std::find_if(
        emitters.begin(), emitters.begin() + i,
        [&](const Emitter& other) { return similarity_->indistinct(other, emitters[i]); });
    if (twin != emitters.begin() + i) {
      *twin = similarity_->merged(*twin, emitters[i]);
      emitters.erase(emitters.begin() + i);
      misfit = fit(parameters_, endless);
    }
  }
  return misfit;
}

// A move can make another emitter redundant. Removes such ones, and returns the new misfit.
double Trial::shed_emitters(double misfit) {
  const auto surplus = [&](const Member& member) {
    return member.flux_worth - scene_->prices.of(member.emitter);
  };
  while (true) {
    newcomers_.clear();
    for (int i = 0; const Emitter& emitter : parameters_.emitters) {
      newcomers_.push_back({emitter});
      newcomers_.back().weigh(fitter_, i++, window_.bands());
    }
    const auto weakest = std::ranges::min_element(newcomers_, {}, surplus);
    if (weakest == newcomers_.end() || surplus(*weakest) > 0) {
      return misfit;
    }
    Parameters fewer = parameters_;
    fewer.emitters.erase(fewer.emitters.begin() + (weakest - newcomers_.begin()));
    const double target = misfit + scene_->prices.of(weakest->emitter);
    const double without = fit(fewer, target);
    if (without >= target) {
      return misfit;
    }
    parameters_ = std::move(fewer);
    misfit = without;
  }
}

// Whether every emitter that left has one in its place.
bool Trial::unmoved(const Move& move) const {
  return std::ranges::all_of(move.leaving, [&](int index) {
    const Emitter old = in_window(scene_->members()[index].emitter);
    return std::ranges::any_of(parameters_.emitters, [&](const Emitter& emitter) {
      return std::abs(similarity_->place(emitter) - similarity_->place(old)) < 1 &&
             similarity_->indistinct(emitter, old);
    });
  });
}

Emitter Trial::in_window(const Emitter& emitter) const {
  Emitter near = scene_->beside(emitter, focus_);
  near.x -= corner_.x;
  near.y -= corner_.y;
  return near;
}

}  // namespace rotloc
