#include "fit/model.hpp"

namespace rotloc {

void Painter::draw(const Problem& problem, const Parameters& parameters, Image& mean) {
  mean = cores_.empty() ? problem.fixed : held_;
  add(problem, parameters, mean);
}

void Painter::hold_wings(const Problem& problem, const Parameters& parameters, const Image& mean,
                         int core_radius) {
  cores_.clear();
  Parameters negative = parameters;
  for (Source& source : negative.sources) {
    cores_.push_back(Box::around(source.row(), source.col(), core_radius));
    source.flux *= -1;
  }
  for (double& coefficient : negative.background) {
    coefficient *= -1;
  }
  held_ = mean;
  add(problem, negative, held_);
}

void Painter::add(const Problem& problem, const Parameters& parameters, Image& image) {
  problem.surface.add(parameters.background, image);
  for (const int i : order_.of(parameters.sources)) {
    const Source& source = parameters.sources[i];
    const Box part =
        cores_.empty() ? problem.psf->extent() : cores_[i].shifted(-source.row(), -source.col());
    problem.psf->add(source, part, problem.observation.grid, image);
  }
}

}  // namespace rotloc
