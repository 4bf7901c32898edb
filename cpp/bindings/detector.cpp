#include <pybind11/stl.h>

#include <optional>

#include "base/filters.hpp"
#include "base/pixelwise.hpp"
#include "convert.hpp"
#include "detector/defects.hpp"

namespace rotloc::bindings {
namespace {

using namespace py::literals;

std::optional<Array<bool>> defects(const Array<float>& excess, const Array<float>& variance,
                                   const Array<float>& observed, float quantum, float ratio) {
  const Image image = to_image(excess);
  const Grid grid{image.rows(), image.cols()};
  const Image noise = to_image(variance, grid);
  const Image seen = to_image(observed, grid);
  Image sound = seen;
  if (mask_defects({&image, &noise, &seen, quantum, ratio}, sound) == 0) {
    return {};
  }
  return to_array<bool>(seen - sound);
}

}  // namespace

void bind_detector(py::module_& module) {
  module.def(
      "smooth", [](const Array<float>& image) { return to_array(smoothed(to_image(image))); },
      "image"_a);
  module.def(
      "binned",
      [](const Array<float>& image, int side) {
        require(side > 0, "a square needs at least one pixel");
        return to_array(binned(to_image(image), side));
      },
      "image"_a, "side"_a);
  module.def("find_defects", defects, "excess"_a, "variance"_a, "observed"_a, "quantum"_a,
             "ratio"_a);
}

}  // namespace rotloc::bindings
