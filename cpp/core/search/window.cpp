#include "search/window.hpp"

#include <algorithm>
#include <cmath>

namespace rotloc {
namespace {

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

Window::Window(const Scene& scene) : scene_(&scene), slopes_(scene.planes()) {
  problem_.planes.resize(scene.planes());
}

double Window::open(std::span<const int> leaving, std::span<const Emitter> joining, Reach reach) {
  covered_.assign(joining.begin(), joining.end());
  for (const int index : leaving) {
    covered_.push_back(scene_->members()[index].emitter);
  }
  focus_ = covered_[0];
  double misfit = 0;
  for (int p = 0; p < scene_->planes(); ++p) {
    const Box box = choose_box(p, covered_, reach);
    if (p == 0) {
      corner_ = {1.0 * box.left, 1.0 * box.top};
    }
    misfit += cut_out(p, box);
  }
  problem_.bounds = scene_->problem().bounds.shifted(-corner_.row(), -corner_.col());
  problem_.max_speed = scene_->problem().max_speed;
  problem_.law = scene_->problem().law;

  const auto gone = std::span(covered_).last(leaving.size());
  misfit += problem_.law.of(gone);
  for (Emitter& emitter : gone) {
    emitter = inward(emitter);
    emitter.flux *= -1;
  }
  leaving_.assign(problem_.planes, gone);
  for (int p = 0; Plane& part : problem_.planes) {
    leaving_.draw(p++, part.grid(), part.fixed);
  }
  return misfit;
}

// Round the emitters; or the whole plane, if they wrap round it. A plane that
// sees none of them keeps one pixel.
Box Window::choose_box(int p, std::span<const Emitter> covered, Reach reach) {
  const Plane& plane = scene_->plane(p);
  const Grid& grid = plane.grid();
  const Source focus = plane.projection(focus_);
  Box box = Box::around(focus.row(), focus.col(), 0);
  for (const Emitter& emitter : covered) {
    const Emitter near = scene_->beside(emitter, focus_).through(plane.projection);
    const int radius = plane.table_of(near).at(near.z).radius(reach);
    const auto spread = static_cast<int>(std::ceil(2 * std::sqrt(near.size)));
    for (const Emitter& end : {near.at(-0.5), near.at(0.5)}) {
      box = box | Box::around(end.row(), end.col(), radius + spread);
    }
  }
  box.right = box.left + lanes_ceil(box.cols());
  const bool wraps = grid.periodic() && (box.rows() > grid.rows || box.cols() > grid.cols);
  if (wraps) {
    box = grid.box();
  } else if (!grid.periodic()) {
    box = (box & grid.box()).empty() ? Box::around(0, 0, 0) : box & grid.box();
  }
  problem_.planes[p].observation.grid = {box.rows(), box.cols(),
                                         wraps ? Boundary::periodic : Boundary::open};
  return box;
}

// Returns the misfit of the plane's pixels in the box.
double Window::cut_out(int p, const Box& box) {
  const Plane& whole = scene_->plane(p);
  Plane& part = problem_.planes[p];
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

Emitter Window::inward(const Emitter& emitter) const {
  Emitter near = scene_->beside(emitter, focus_);
  near.x -= corner_.x;
  near.y -= corner_.y;
  return near;
}

Emitter Window::outward(Emitter emitter) const {
  emitter.x += corner_.x;
  emitter.y += corner_.y;
  return emitter;
}

}  // namespace rotloc
