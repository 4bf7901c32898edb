// The fit on its own, over any planes: for paths through a sequence, and for tests.
#include <pybind11/stl.h>

#include "convert.hpp"
#include "fit/fitter.hpp"

namespace rotloc::bindings {
namespace {

using namespace py::literals;

// Its background is flat.
Plane make_plane(const std::shared_ptr<PsfTables>& tables, const Observation& observation,
                 const Transform& transform, double share, const std::array<double, 2>& origin,
                 double time, double duration, int flux) {
  require(std::isfinite(origin[0] + origin[1] + time + duration) && duration >= 0,
          "a plane's place or time is not finite");
  const Grid& grid = observation.grid;
  const Surface flat{AxisBasis(Image({1, grid.rows}, 1.0F)),
                     AxisBasis(Image({1, grid.cols}, 1.0F))};
  return {tables, observation, Image(grid), flat, to_projection(transform, share, flux),
          origin, time,        duration};
}

// After so many steps: the emitters, the backgrounds, the misfit, the planes' means, and the normal
// equations' descent and the lower triangle of their matrix.
py::tuple fit(const std::vector<Plane>& planes, const Array<double>& emitters,
              const std::vector<double>& backgrounds, int max_iterations) {
  require(!planes.empty() && backgrounds.size() == planes.size(), "each plane needs a background");
  const Problem problem{planes, planes[0].grid().box()};
  Parameters parameters{to_emitters(emitters, *planes[0].tables), backgrounds};
  const FitOptions options{
      .footprint = {Reach::wide, true}, .tolerance = 1e-4, .max_iterations = max_iterations};
  Fitter fitter;
  const double misfit =
      without_gil([&] { return fitter.fit(problem, parameters, options, [] {}).misfit; });

  std::vector<Array<float>> means;
  std::vector<Slopes> slopes;
  for (int p = 0; p < std::ssize(planes); ++p) {
    means.push_back(to_array(fitter.mean(p)));
    slopes.push_back(fitter.slopes(p));
  }
  NormalEquations equations;
  equations.assemble(problem, parameters.emitters, options.footprint, slopes);
  const auto size = static_cast<int>(equations.descent().size());
  const EnvelopeMatrix& envelope = equations.matrix();
  Array<double> matrix({size, size});
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) {
      const bool stored = j <= i && envelope.stores(i / block_size, j / block_size);
      matrix.mutable_at(i, j) = stored ? envelope(i, j) : 0;
    }
  }
  return py::make_tuple(to_array(parameters.emitters, problem.bands()), parameters.background,
                        misfit, means, Array<double>(size, equations.descent().data()), matrix);
}

}  // namespace

void bind_fit(py::module_& module) {
  py::class_<Plane>(module, "Plane")
      .def(py::init(&make_plane), "tables"_a, "observation"_a, "transform"_a, "share"_a,
           "origin"_a = std::array{0.0, 0.0}, "time"_a = 0.0, "duration"_a = 1.0, "flux"_a = 0);
  module.def("fit", fit, "planes"_a, "emitters"_a, "backgrounds"_a, "max_iterations"_a);
}

}  // namespace rotloc::bindings
