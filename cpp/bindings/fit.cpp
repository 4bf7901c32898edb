#include <cmath>
#include <vector>

#include "convert.hpp"
#include "fit/spline_psf.hpp"

namespace rotloc::bindings {
namespace {

using namespace py::literals;

// Sources cross as rows of x, y, z and flux.
std::vector<Source> to_sources(const Array<double>& array, const SplinePsf& psf) {
  constexpr double farthest = 1e6;
  require(array.ndim() == 2 && array.shape(1) == 4, "sources must have four columns");
  std::vector<Source> sources;
  for (py::ssize_t i = 0; i < array.shape(0); ++i) {
    const double* row = array.data(i);
    require(std::abs(row[0]) < farthest && std::abs(row[1]) < farthest && std::isfinite(row[2]) &&
                std::isfinite(row[3]),
            "a source is not finite, or lies over a million pixels away");
    sources.push_back({row[0], row[1], std::clamp(row[2], 0.0, psf.last_depth()), row[3]});
  }
  return sources;
}

Array<float> render(const SplinePsf& psf, const Array<double>& array, const Grid& grid) {
  const auto sources = to_sources(array, psf);
  return to_array(without_gil([&] {
    const Checkpoint checkpoint = signal_checkpoint();
    Image image(grid);
    for (const Source& source : sources) {
      checkpoint();
      psf.add(source, grid, image);
    }
    return image;
  }));
}

}  // namespace

void bind_fit(py::module_& module) {
  py::class_<SplinePsf>(module, "SplinePsf")
      .def(py::init([](const Array<float>& table) { return SplinePsf(to_stack(table)); }))
      .def("render", render, "sources"_a, "grid"_a);
}

}  // namespace rotloc::bindings
