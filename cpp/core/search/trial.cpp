#include "search/trial.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <utility>

namespace rotloc {
namespace {

// Sources whose images correlate more than this are refitted along with a move.
constexpr float least_overlap = 0.35F;
constexpr int max_neighbours = 6;
// The window misses the PSF's far wings, so the whole frame decides on moves that come this close.
constexpr double window_error = 4;
// A fit goes on while it may come within this share of a price, since it may yet shed a source.
constexpr double hope = 0.5;
// Gains below this are within the fits' tolerance.
constexpr double least_gain = 0.05;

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

Trial::Trial(const Atlas& atlas, Scene& scene)
    : atlas_(&atlas),
      scene_(&scene),
      options_{.footprint = {atlas.trial_radius, true}, .tolerance = 0.3, .max_iterations = 15} {}

Verdict Trial::attempt(Move move, double interest, const Checkpoint& checkpoint) {
  focus_ = move.joining.empty() ? scene_->members()[move.leaving[0]].source : move.joining[0];
  enlist_neighbours(move);
  const double before = open_window(move);
  const auto allowance = [&] {
    return move.forced ? std::numeric_limits<double>::max()
                       : scene_->price() * static_cast<double>(std::ssize(move.leaving) -
                                                               std::ssize(parameters_.sources));
  };

  FitOptions hopeful = options_;
  hopeful.target = before + allowance() + std::max(interest, window_error) + hope * scene_->price();
  double after = fitter_.fit(window_, parameters_, hopeful, checkpoint).misfit;
  // A newcomer that falls short and has displaced nothing would only be shed again.
  const bool idle = allowance() < 0 && after > before + allowance() + 1 && unmoved(move);
  if (idle || after > before + allowance() + scene_->price()) {
    return {false, after - before};
  }
  after = shed_sources(merge_indistinct(after, checkpoint), checkpoint);
  if (after > before - 1 && allowance() == 0 && unmoved(move)) {
    return {false, std::numeric_limits<double>::infinity()};
  }
  if (after - before > allowance() + std::max(interest, window_error)) {
    return {false, after - before};
  }
  for (Member& member : newcomers_) {
    member.source.x += box_.left;
    member.source.y += box_.top;
  }
  const double cost = scene_->exchange(move.leaving, newcomers_, allowance() - least_gain);
  return {cost < allowance() - least_gain, cost};
}

// Neighbours take part by leaving and joining again.
void Trial::enlist_neighbours(Move& move) const {
  const auto& members = scene_->members();
  std::vector<Source> involved = move.joining;
  for (const int index : move.leaving) {
    involved.push_back(members[index].source);
  }
  std::vector<std::pair<float, int>> neighbours;
  for (int i = 0; i < std::ssize(members); ++i) {
    if (members[i].present && std::ranges::count(move.leaving, i) == 0) {
      float overlap = 0;
      for (const Source& source : involved) {
        overlap =
            std::max(overlap, atlas_->overlap(scene_->beside(members[i].source, source), source));
      }
      if (overlap > least_overlap) {
        neighbours.emplace_back(overlap, i);
      }
    }
  }
  std::ranges::sort(neighbours, std::ranges::greater());
  neighbours.resize(std::min<std::size_t>(neighbours.size(), max_neighbours));
  for (const auto& [overlap, index] : neighbours) {
    move.leaving.push_back(index);
    move.joining.push_back(members[index].source);
  }
}

// Cuts out the pixels round the move as a problem of its own. Returns their misfit before it.
double Trial::open_window(const Move& move) {
  const Grid& grid = scene_->grid();
  const int radius = atlas_->trial_radius;
  box_ = Box::around(focus_.row(), focus_.col(), radius);
  const auto cover = [&](const Source& source) {
    const Source near = scene_->beside(source, focus_);
    box_ = box_ | Box::around(near.row(), near.col(), radius);
  };
  std::ranges::for_each(move.joining, cover);
  for (const int index : move.leaving) {
    cover(scene_->members()[index].source);
  }
  box_.right = box_.left + lanes_ceil(box_.cols());
  const bool wraps = grid.periodic() && (box_.rows() > grid.rows || box_.cols() > grid.cols);
  if (!grid.periodic() && !(box_ & grid.box()).empty()) {
    box_ = box_ & grid.box();
  } else if (wraps || !grid.periodic()) {
    box_ = grid.box();
  }

  const Observation& whole = scene_->problem().observation;
  Observation& part = window_.observation;
  part.grid = {box_.rows(), box_.cols(), wraps ? Boundary::periodic : Boundary::open};
  part.noise = whole.noise;
  copy_box(whole.data, box_, part.data);
  copy_box(whole.variance, box_, part.variance);
  copy_box(whole.observed, box_, part.observed);
  copy_box(scene_->mean(), box_, window_.fixed);
  window_.psf = scene_->problem().psf;
  window_.bounds = scene_->problem().bounds.shifted(-box_.top, -box_.left);

  slopes_.residual.resize(box_.rows(), box_.cols());
  slopes_.weight.resize(box_.rows(), box_.cols());
  const double before = misfit(part, window_.fixed, slopes_);
  for (const int index : move.leaving) {
    window_.psf->subtract(in_window(scene_->members()[index].source), part.grid, window_.fixed);
  }
  parameters_.sources.clear();
  for (const Source& source : move.joining) {
    parameters_.sources.push_back(in_window(source));
  }
  return before;
}

double Trial::merge_indistinct(double misfit, const Checkpoint& checkpoint) {
  auto& sources = parameters_.sources;
  for (auto i = std::ssize(sources) - 1; i > 0; --i) {
    const auto twin = std::find_if(sources.begin(), sources.begin() + i, [&](const Source& other) {
      return atlas_->indistinct(other, sources[i]);
    });
    if (twin != sources.begin() + i) {
      *twin = atlas_->merge(*twin, sources[i]);
      sources.erase(sources.begin() + i);
      misfit = fitter_.fit(window_, parameters_, options_, checkpoint).misfit;
    }
  }
  return misfit;
}

// A move can make another source redundant. Removes such sources, and returns the new misfit.
double Trial::shed_sources(double misfit, const Checkpoint& checkpoint) {
  while (true) {
    newcomers_.clear();
    for (int i = 0; const Source& source : parameters_.sources) {
      newcomers_.push_back({source, fitter_.flux_significance(i++, source)});
    }
    const auto weakest = std::ranges::min_element(newcomers_, {}, &Member::flux_significance);
    if (weakest == newcomers_.end() ||
        std::pow(weakest->flux_significance, 2) > 2 * scene_->price()) {
      break;
    }
    Parameters fewer = parameters_;
    fewer.sources.erase(fewer.sources.begin() + (weakest - newcomers_.begin()));
    FitOptions hopeful = options_;
    hopeful.target = misfit + scene_->price();
    const double without = fitter_.fit(window_, fewer, hopeful, checkpoint).misfit;
    if (without >= hopeful.target) {
      break;
    }
    parameters_ = std::move(fewer);
    misfit = without;
  }
  return misfit;
}

// Whether every source that left has one in its place.
bool Trial::unmoved(const Move& move) const {
  const auto still_there = [&](int index) {
    const Source old = in_window(scene_->members()[index].source);
    return std::ranges::any_of(parameters_.sources, [&](const Source& source) {
      return std::abs(atlas_->place(source.z) - atlas_->place(old.z)) < 1 &&
             std::abs(source.x - old.x) < 1.5 && std::abs(source.y - old.y) < 1.5;
    });
  };
  return std::ranges::all_of(move.leaving, still_there);
}

Source Trial::in_window(const Source& source) const {
  Source near = scene_->beside(source, focus_);
  near.x -= box_.left;
  near.y -= box_.top;
  return near;
}

}  // namespace rotloc
