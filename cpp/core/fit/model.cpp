#include "fit/model.hpp"

namespace rotloc {

void Painter::draw(const Problem& problem, const Parameters& parameters, std::span<Image> means) {
  for (std::size_t p = 0; p < means.size(); ++p) {
    means[p] = cores_.empty() ? problem.planes[p].fixed : held_[p];
  }
  placements_.assign(problem.planes, parameters.emitters);
  add(problem, parameters.background, 1, means);
}

void Painter::hold_wings(const Problem& problem, const Parameters& parameters,
                         std::span<const Image> means, Reach reach) {
  placements_.assign(problem.planes, parameters.emitters);
  cores_.assign(placements_.blocks() * means.size(), {});
  for (const Placement& placement : placements_.all()) {
    const Box own = placement.square(reach).shifted(placement.source.row(), placement.source.col());
    Box& core = cores_[placement.block * means.size() + placement.plane];
    core = core.empty() ? own : core | own;
  }
  held_.assign(means.begin(), means.end());
  add(problem, parameters.background, -1, held_);
}

void Painter::add(const Problem& problem, std::span<const double> background, double sign,
                  std::span<Image> images) const {
  for (std::size_t p = 0; p < images.size(); ++p) {
    const Surface& surface = problem.planes[p].surface;
    surface.add(background, images[p], sign);
    background = background.subspan(surface.size());
  }
  for (const int i : placements_.by_depth()) {
    const Placement& placement = placements_[i];
    Source source = placement.source;
    source.flux *= sign;
    const Box part = cores_.empty()
                         ? placement.extent()
                         : cores_[placement.block * images.size() + placement.plane].shifted(
                               -source.row(), -source.col());
    placement.table->add(source, placement.blend, part, problem.planes[placement.plane].grid(),
                         images[placement.plane]);
  }
}

}  // namespace rotloc
