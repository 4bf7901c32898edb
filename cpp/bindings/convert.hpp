// Between NumPy's arrays and the core's types. Shapes are checked here, so that no call from
// Python can make the core read out of bounds.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <span>
#include <string>
#include <vector>

#include "base/image.hpp"
#include "base/runtime.hpp"
#include "fit/emitter.hpp"

namespace rotloc::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

void bind_lattice(py::module_& module);
void bind_fit(py::module_& module);
void bind_psf(py::module_& module);
void bind_method(py::module_& module);
void bind_detector(py::module_& module);

inline void require(bool condition, const std::string& message) {
  if (!condition) {
    throw py::value_error(message);
  }
}

template <class T>
Image to_image(const Array<T>& array, const Grid& grid) {
  require(array.ndim() == 2 && array.shape(0) == grid.rows && array.shape(1) == grid.cols,
          "an image does not have the frame's shape");
  return Image::of(array.data(), grid.rows, grid.cols);
}

inline Image to_image(const Array<float>& array) {
  require(array.ndim() == 2, "an image must have two axes");
  return to_image(array, {static_cast<int>(array.shape(0)), static_cast<int>(array.shape(1))});
}

template <class T = float>
Array<T> to_array(const Image& image) {
  Array<T> array({image.rows(), image.cols()});
  image.copy_to(array.mutable_data());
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

// Emitters cross as rows of x, y, z and flux; and perhaps of size, whether they are stars, and
// their velocity in x, y and z; and, if there are several bands, their spectrum. Depths are in
// knots, and sizes are standard deviations.
inline constexpr py::ssize_t shape_columns = 9;
inline constexpr py::ssize_t emitter_columns = shape_columns + max_bands;

inline std::vector<Emitter> to_emitters(const Array<double>& array, const PsfTables& tables) {
  constexpr double farthest = 1e6;
  require(array.ndim() == 2 && array.shape(1) >= 4 && array.shape(1) <= emitter_columns,
          "emitters must have four to seventeen columns");
  std::vector<Emitter> emitters;
  for (py::ssize_t i = 0; i < array.shape(0); ++i) {
    std::array<double, shape_columns> row{};
    std::copy_n(array.data(i), std::min(array.shape(1), shape_columns), row.begin());
    const auto [x, y, z, flux, size, star, vx, vy, vz] = row;
    const double speed = std::hypot(vx, vy, vz);
    require(std::abs(x) < farthest && std::abs(y) < farthest && speed < farthest &&
                std::isfinite(z + flux + size),
            "a source is not finite, or lies over a million pixels away");
    require(speed == 0 || (size <= 0 && star <= 0), "only a point can move");
    const double last = (star > 0 ? PsfTables::stars() : tables.psf()).last_depth();
    const Kind still = size > 0 ? Kind::sized : Kind::point;
    const Kind kind = speed > 0 ? Kind::moving : still;
    emitters.push_back({{x, y, std::clamp(z, 0.0, last), flux},
                        star > 0 ? Kind::star : kind,
                        std::min(size * size, tables.largest_size()),
                        vx,
                        vy,
                        vz});
    for (py::ssize_t k = shape_columns; k < array.shape(1); ++k) {
      require(array.at(i, k) >= 0 && array.at(i, k) <= 1, "a band's share is out of range");
      emitters.back().spectrum[k - shape_columns] = static_cast<float>(array.at(i, k));
    }
  }
  return emitters;
}

inline Array<double> to_array(std::span<const Emitter> emitters, int bands) {
  const int shares = bands > 1 ? bands : 0;
  Array<double> array({std::ssize(emitters), shape_columns + shares});
  double* out = array.mutable_data();
  for (const Emitter& e : emitters) {
    const std::array row{e.x,  e.y,  e.z, e.flux, std::sqrt(e.size), e.is_star() ? 1.0 : 0.0,
                         e.vx, e.vy, e.vz};
    out = std::copy_n(e.spectrum.begin(), shares, std::ranges::copy(row, out).out);
  }
  return array;
}

using Transform = std::array<std::array<double, 3>, 2>;

inline Projection to_projection(const Transform& transform, double share, int band) {
  constexpr double largest = 1e6;
  const Projection projection{transform[0], transform[1], share, band};
  const auto is_modest = [](double value) { return std::abs(value) < largest; };
  require(std::ranges::all_of(projection.x, is_modest) &&
              std::ranges::all_of(projection.y, is_modest) &&
              projection.magnification() > 1 / largest && is_modest(share) && band >= 0 &&
              band < max_bands,
          "a plane's transform, share or band is out of range");
  return projection;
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
