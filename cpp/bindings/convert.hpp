// Between NumPy's arrays and the core's types. Shapes are checked here, so that no call from
// Python can make the core read out of bounds.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <string>
#include <vector>

#include "base/image.hpp"
#include "base/runtime.hpp"
#include "fit/spline_psf.hpp"

namespace rotloc::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

void bind_lattice(py::module_& module);
void bind_fit(py::module_& module);
void bind_search(py::module_& module);
void bind_inspect(py::module_& module);

inline void require(bool condition, const std::string& message) {
  if (!condition) {
    throw py::value_error(message);
  }
}

inline Image to_image(const Array<float>& array, const Grid& grid) {
  require(array.ndim() == 2 && array.shape(0) == grid.rows && array.shape(1) == grid.cols,
          "an image does not have the frame's shape");
  Image image(grid);
  for (int r = 0; r < grid.rows; ++r) {
    std::copy_n(array.data(r), grid.cols, image.at(r));
  }
  return image;
}

inline Array<float> to_array(const Image& image) {
  Array<float> array({image.rows(), image.cols()});
  for (int r = 0; r < image.rows(); ++r) {
    std::copy_n(image.at(r), image.cols(), array.mutable_data(r));
  }
  return array;
}

inline Stack to_stack(const Array<float>& array) {
  require(array.ndim() == 3 && array.size() > 0, "a stack must have three non-empty axes");
  const auto length = [&](int axis) { return static_cast<int>(array.shape(axis)); };
  Stack stack(length(0), length(1), length(2));
  for (int k = 0; k < length(0); ++k) {
    for (int r = 0; r < length(1); ++r) {
      std::copy_n(array.data(k, r), length(2),
                  stack.at(k, stack.extent().top + r, stack.extent().left));
    }
  }
  return stack;
}

// Sources cross as rows of x, y, z and flux.
inline std::vector<Source> to_sources(const Array<double>& array, const SplinePsf& psf) {
  constexpr double farthest = 1e6;
  require(array.ndim() == 2 && array.shape(1) == 4, "sources must have four columns");
  std::vector<Source> sources;
  for (py::ssize_t i = 0; i < array.shape(0); ++i) {
    const double* row = array.data(i);
    require(std::abs(row[0]) < farthest && std::abs(row[1]) < farthest && std::isfinite(row[2]) &&
                std::isfinite(row[3]),
            "a source is not finite, or lies over a million pixels away");
    sources.push_back({row[0], row[1], psf.span_at(row[2]).clamp(row[2]), row[3]});
  }
  return sources;
}

// Lets Python handle its signals ten times a second, so that Ctrl-C ends a computation.
inline Checkpoint signal_checkpoint() {
  using Clock = std::chrono::steady_clock;
  return [last = Clock::now()]() mutable {
    if (Clock::now() - last > std::chrono::milliseconds(100)) {
      last = Clock::now();
      const py::gil_scoped_acquire gil;
      if (PyErr_CheckSignals() != 0) {
        throw py::error_already_set();
      }
    }
  };
}

template <class Work>
auto without_gil(const Work& work) {
  const py::gil_scoped_release release;
  return work();
}

}  // namespace rotloc::bindings
