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
// their velocity in x, y and z. Depths are in knots, and sizes are standard deviations.
inline constexpr py::ssize_t emitter_columns = 9;

inline std::vector<Emitter> to_emitters(const Array<double>& array, const PsfTables& tables) {
  constexpr double farthest = 1e6;
  require(array.ndim() == 2 && array.shape(1) >= 4 && array.shape(1) <= emitter_columns,
          "emitters must have four to nine columns");
  std::vector<Emitter> emitters;
  for (py::ssize_t i = 0; i < array.shape(0); ++i) {
    std::array<double, emitter_columns> row{};
    std::copy_n(array.data(i), array.shape(1), row.begin());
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
  }
  return emitters;
}

inline Array<double> to_array(std::span<const Emitter> emitters) {
  Array<double> array({std::ssize(emitters), emitter_columns});
  double* out = array.mutable_data();
  for (const Emitter& e : emitters) {
    const std::array row{e.x,  e.y,  e.z, e.flux, std::sqrt(e.size), e.is_star() ? 1.0 : 0.0,
                         e.vx, e.vy, e.vz};
    out = std::ranges::copy(row, out).out;
  }
  return array;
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
