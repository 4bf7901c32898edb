#include "convert.hpp"
#include "fit/spline_sweep.hpp"

namespace rotloc::bindings {
namespace {

using namespace py::literals;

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

SplinePsf blurred(const SplinePsf& psf, float xx, float yy, float xy) {
  require(std::abs(xx) + std::abs(yy) + std::abs(xy) < 100, "the blur is not small");
  return without_gil([&] { return psf.blurred({xx, yy, xy}); });
}

// The derivatives of one source's image by its x, y, z and flux.
py::tuple differentiate(const SplinePsf& psf, const Array<double>& array, const Grid& grid) {
  const auto sources = to_sources(array, psf);
  require(sources.size() == 1 && !grid.periodic(),
          "derivatives are of one source, with open edges");
  const Source& source = sources[0];
  const auto flux = static_cast<float>(source.flux);
  std::vector<Image> images(4, Image(grid));
  grid.for_each_piece(psf.extent(), source.row(), source.col(), [&](const Piece& piece) {
    SplineSweep(psf, source).operator()<true>(piece, [&](int r, int c, const Samples& samples) {
      store(images[0].at(r, c), flux * samples.by_x);
      store(images[1].at(r, c), flux * samples.by_y);
      store(images[2].at(r, c), flux * samples.by_z);
      store(images[3].at(r, c), samples.value);
    });
  });
  return py::make_tuple(to_array(images[0]), to_array(images[1]), to_array(images[2]),
                        to_array(images[3]));
}

}  // namespace

void bind_fit(py::module_& module) {
  py::class_<SplinePsf, std::shared_ptr<SplinePsf>>(module, "SplinePsf")
      .def(py::init([](const Array<float>& table, int first_slices) {
             return SplinePsf(to_stack(table), first_slices);
           }),
           "coefficients"_a, "first_slices"_a = 0)
      .def("blurred", blurred, "xx"_a, "yy"_a, "xy"_a)
      .def("render", render, "sources"_a, "grid"_a)
      .def("differentiate", differentiate, "source"_a, "grid"_a);
}

}  // namespace rotloc::bindings
