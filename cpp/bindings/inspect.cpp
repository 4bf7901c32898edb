#include <pybind11/stl.h>

#include <optional>

#include "convert.hpp"
#include "inspect/blur.hpp"
#include "inspect/defects.hpp"
#include "inspect/filters.hpp"
#include "inspect/spots.hpp"

namespace rotloc::bindings {
namespace {

using namespace py::literals;

template <class T>
View<const T> view(const Array<T>& array) {
  require(array.ndim() == 2, "an image must have two axes");
  return {array.data(), static_cast<int>(array.shape(0)), static_cast<int>(array.shape(1))};
}

template <class T>
View<const T> view(const Array<T>& array, Pixels like) {
  const auto pixels = view(array);
  require(pixels.rows == like.rows && pixels.cols == like.cols, "the images differ in shape");
  return pixels;
}

// A new array, which `fill` writes without the GIL.
template <class T, class Fill>
Array<T> made(int rows, int cols, const Fill& fill) {
  Array<T> array({rows, cols});
  const View<T> pixels{array.mutable_data(), rows, cols};
  without_gil([&] { fill(pixels); });
  return array;
}

Array<float> smoothed(const Array<float>& array) {
  const Pixels image = view(array);
  return made<float>(image.rows, image.cols, [&](View<float> means) { smooth(image, means); });
}

Array<float> binned(const Array<float>& array, int side) {
  require(side > 0, "a square needs at least one pixel");
  const Pixels image = view(array);
  return made<float>((image.rows + side - 1) / side, (image.cols + side - 1) / side,
                     [&](View<float> sums) { bin(image, side, sums); });
}

std::optional<Array<bool>> defects(const Array<float>& excess, const Array<float>& variance,
                                   const Array<bool>& observed, float quantum, float ratio) {
  const Pixels image = view(excess);
  const DefectTest test{image, view(variance, image), view(observed, image), quantum, ratio};
  bool any = false;
  auto marked = made<bool>(image.rows, image.cols,
                           [&](View<bool> marks) { any = find_defects(test, marks); });
  return any ? std::optional(marked) : std::nullopt;
}

BlurProducts products(const Array<float>& light, const Array<float>& residual,
                      const Array<float>& weight) {
  const Pixels image = view(light);
  const Pixels residuals = view(residual, image);
  const Pixels weights = view(weight, image);
  return without_gil([&] { return blur_products(image, residuals, weights); });
}

Array<float> less_blur(const Array<float>& light, const Array<float>& residual,
                       const std::array<float, blur_terms - 1>& amounts) {
  const Pixels image = view(light);
  const Pixels before = view(residual, image);
  return made<float>(image.rows, image.cols, [&](View<float> after) {
    std::copy(before[0], before[before.rows], after[0]);
    subtract_blur(image, amounts, after);
  });
}

Array<SpotMisfits> spots(const SplinePsf& psf, const Array<double>& array,
                         const Array<int>& brightest, const Array<float>& residual,
                         const Array<float>& light, const Array<float>& weight, int radius,
                         bool settled, bool thorough) {
  require(radius >= 0, "the radius is negative");
  const auto sources = to_sources(array, psf);
  const auto peaks = view(brightest);
  require(peaks.rows == std::ssize(sources) && peaks.cols == 2, "each source needs one peak");
  std::vector<Lobe> lobes(sources.size());
  for (int i = 0; i < peaks.rows; ++i) {
    lobes[i] = {sources[i], peaks[i][1], peaks[i][0]};
  }
  const Pixels image = view(residual);
  const SpotTest test{image, view(light, image), view(weight, image), radius, settled, thorough};
  const auto misfits = without_gil([&] { return try_spots(psf, lobes, test); });
  return Array<SpotMisfits>(std::ssize(misfits), misfits.data());
}

}  // namespace

void bind_inspect(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(SpotMisfits, source, spot);
  module.def("smooth", smoothed, "image"_a);
  module.def("binned", binned, "image"_a, "side"_a);
  module.def("find_defects", defects, "excess"_a, "variance"_a, "observed"_a, "quantum"_a,
             "ratio"_a);
  module.def("blur_products", products, "light"_a, "residual"_a, "weight"_a);
  module.def("less_blur", less_blur, "light"_a, "residual"_a, "amounts"_a);
  module.def("try_spots", spots, "psf"_a, "sources"_a, "peaks"_a, "residual"_a, "light"_a,
             "weight"_a, "radius"_a, "settled"_a, "thorough"_a);
}

}  // namespace rotloc::bindings
