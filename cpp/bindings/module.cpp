#include <pybind11/pybind11.h>

#include "base/fftw.hpp"
#include "base/likelihood.hpp"
#include "base/runtime.hpp"
#include "convert.hpp"

namespace rotloc::bindings {
namespace {

using namespace py::literals;

Grid make_grid(int rows, int cols, bool periodic) {
  require(rows > 0 && cols > 0, "a frame needs at least one pixel");
  return {rows, cols, periodic ? Boundary::periodic : Boundary::open};
}

Observation make_observation(const Grid& grid, bool poisson, const Array<float>& data,
                             const Array<float>& variance, const Array<float>& observed) {
  return {grid, poisson ? Noise::poisson : Noise::gaussian, to_image(data, grid),
          to_image(variance, grid), to_image(observed, grid)};
}

void bind_base(py::module_& module) {
  module.def("set_pyfftw_library", set_pyfftw_library);
  module.def("describe_fftw", describe_fftw);
  module.def("vector_level", vector_level);
  py::class_<Grid>(module, "Grid").def(py::init(&make_grid), "rows"_a, "cols"_a, "periodic"_a);
  py::class_<Observation>(module, "Observation")
      .def(py::init(&make_observation), "grid"_a, "poisson"_a, "data"_a, "variance"_a,
           "observed"_a);
}

}  // namespace
}  // namespace rotloc::bindings

PYBIND11_MODULE(ROTLOC_MODULE, module) {
  rotloc::bindings::bind_base(module);
  rotloc::bindings::bind_lattice(module);
  rotloc::bindings::bind_psf(module);
  rotloc::bindings::bind_fit(module);
  rotloc::bindings::bind_method(module);
  rotloc::bindings::bind_detector(module);
}
