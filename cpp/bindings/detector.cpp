#include <pybind11/stl.h>

#include <algorithm>
#include <cstdint>
#include <optional>
#include <tuple>
#include <vector>

#include "base/filters.hpp"
#include "convert.hpp"
#include "detector/hot_pixels.hpp"
#include "detector/noise.hpp"
#include "detector/readout.hpp"
#include "detector/transfer.hpp"

namespace rotloc::bindings {
namespace {

using namespace py::literals;

Grid shape_of(const py::array& array) {
  require(array.ndim() == 2 && array.size() > 0, "an image must have two non-empty axes");
  return {static_cast<int>(array.shape(0)), static_cast<int>(array.shape(1))};
}

Grid shape_of(const Readout& readout) {
  return {readout.states.rows(), readout.states.cols()};
}

// The array's elements must be contiguous, and as large as a T.
template <class T>
RasterView<const T> view_of(const py::array& array, const Grid& grid) {
  require(shape_of(array) == grid, "an image does not have the frame's shape");
  return {static_cast<const T*>(array.data()), grid.rows, grid.cols, grid.cols};
}

template <class T>
RasterView<T> output(py::array& array) {
  const Grid grid = shape_of(array);
  return {static_cast<T*>(array.mutable_data()), grid.rows, grid.cols, grid.cols};
}

template <class T>
Field<T> field_of(const py::array& array, const Grid& grid) {
  return array.ndim() == 0 ? Field<T>(*static_cast<const T*>(array.data()), grid.cols)
                           : Field<T>(view_of<T>(array, grid));
}

Counts counts_of(const py::array& array, const Grid& grid) {
  if (py::isinstance<Array<std::uint16_t>>(array)) {
    return view_of<std::uint16_t>(array, grid);
  }
  if (py::isinstance<Array<float>>(array)) {
    return view_of<float>(array, grid);
  }
  require(py::isinstance<Array<double>>(array),
          "counts must be contiguous uint16, float32 or float64");
  return view_of<double>(array, grid);
}

std::optional<Readout> read_frame(const py::array& counts, const Array<bool>& hidden,
                                  const Array<double>& saturation,
                                  const std::optional<Array<double>>& still,
                                  const Array<double>& offset, const Array<double>& scale,
                                  float count_signal, float photon_signal, float sharpness) {
  const Grid grid = shape_of(counts);
  const Recording recording{
      counts_of(counts, grid),
      field_of<std::uint8_t>(hidden, grid),
      field_of<double>(saturation, grid),
      still ? std::optional<Counts>(view_of<double>(*still, grid)) : std::nullopt,
      {field_of<double>(offset, grid), field_of<double>(scale, grid)},
      count_signal,
      photon_signal,
      sharpness};
  return without_gil([&] { return read(recording); });
}

py::tuple convert_frame(const Readout& readout, const py::array& counts,
                        const Array<double>& offset, const Array<double>& scale) {
  const Grid grid = shape_of(readout);
  const Counts view = counts_of(counts, grid);
  const Conversion conversion{field_of<double>(offset, grid), field_of<double>(scale, grid)};
  Array<float> photons({grid.rows, grid.cols});
  Array<bool> observed({grid.rows, grid.cols});
  Array<bool> saturated({grid.rows, grid.cols});
  without_gil([&, light = output<float>(photons), seen = output<std::uint8_t>(observed),
               full = output<std::uint8_t>(saturated)] {
    convert(view, conversion, readout.states, light);
    select(readout.states, State::observed, seen);
    select(readout.states, State::saturated, full);
  });
  return py::make_tuple(photons, observed, saturated);
}

std::optional<Array<bool>> hot_and_dead(const Readout& readout, const Array<float>& photons,
                                        const Array<float>& variance,
                                        const std::optional<Array<float>>& still, float excess,
                                        float sharpness) {
  const Grid grid = shape_of(readout);
  const Converted frame{view_of<float>(photons, grid), view_of<float>(variance, grid),
                        still ? std::optional(view_of<float>(*still, grid)) : std::nullopt, excess};
  const auto mask =
      without_gil([&] { return find_hot_and_dead(frame, readout.states, sharpness); });
  if (!mask) {
    return {};
  }
  Array<bool> array({grid.rows, grid.cols});
  std::copy_n(mask->at(), array.size(), output<std::uint8_t>(array).at());
  return array;
}

// Rows of level, variance, leakage and count of pixels.
Array<double> noise_transfer(const std::vector<const Readout*>& readouts, int side,
                             const std::tuple<float, float, int>& leakage, std::ptrdiff_t pixels) {
  require(side == 1 || side == 2, "noise is measured in single pixels or squares of four");
  require(pixels >= 0 && std::get<2>(leakage) >= 0, "a count of pixels is negative");
  require(std::ranges::count(readouts, nullptr) == 0, "a readout is missing");
  const auto groups = without_gil([&] {
    std::vector<NoiseSample> blocks;
    for (const Readout* readout : readouts) {
      const auto more =
          sample_noise(*readout, side, std::make_from_tuple<Leakage>(leakage), pixels);
      blocks.insert(blocks.end(), more.begin(), more.end());
    }
    return group_by_level(blocks);
  });
  Array<double> array({std::ssize(groups), py::ssize_t{4}});
  double* out = array.mutable_data();
  for (const auto& [level, variance, leaked, count] : groups) {
    out = std::ranges::copy(std::array{level, variance, leaked, count}, out).out;
  }
  return array;
}

}  // namespace

void bind_detector(py::module_& module) {
  module.def(
      "smooth", [](const Array<float>& image) { return to_array(smoothed(to_image(image))); },
      "image"_a);
  module.def(
      "median_filtered",
      [](const Array<float>& image) {
        return to_array(median_filtered(to_image(image, shape_of(image))));
      },
      "image"_a);
  module.def(
      "binned",
      [](const Array<float>& image, int side) {
        require(side > 0, "a square needs at least one pixel");
        return to_array(binned(to_image(image), side));
      },
      "image"_a, "side"_a);

  py::class_<Readout>(module, "Readout")
      .def_readonly("quantum", &Readout::quantum)
      .def_readonly("padding", &Readout::padding)
      .def_readonly("lines", &Readout::lines)
      .def_property_readonly("image", [](const Readout& self) { return to_array(self.image); })
      .def("convert", convert_frame, "counts"_a, "offset"_a, "scale"_a)
      .def("hot_and_dead", hot_and_dead, "photons"_a, "variance"_a, "still"_a, "excess"_a,
           "sharpness"_a)
      .def("white_noise_level", white_noise_level, py::call_guard<py::gil_scoped_release>());
  module.def("read", read_frame, "counts"_a, "hidden"_a = false, "saturation"_a = INFINITY,
             "still"_a = py::none(), "offset"_a = 0.0, "scale"_a = 1.0, "count_signal"_a = 0.0,
             "photon_signal"_a = 0.0, "sharpness"_a = INFINITY);
  module.def("noise_transfer", noise_transfer, "readouts"_a, "side"_a, "leakage"_a, "pixels"_a);
}

}  // namespace rotloc::bindings
