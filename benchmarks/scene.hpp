// A problem of the paper's size, and a timer, for the benchmarks that run without Python.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <exception>
#include <limits>
#include <memory>
#include <random>
#include <vector>

#include "base/likelihood.hpp"
#include "fit/emitter.hpp"

namespace rotloc::benchmarks {

inline constexpr int side = 96;
inline constexpr int slices = 21;
inline constexpr float background_level = 5;

// A likeness of the rotating PSF: a turning lobe, with an arm that trails it as defocus grows.
// Slice k lies at the share (k - outside) / (count - 1 - 2 outside) of the range of depth.
inline Stack turning_lobe(int count, int outside, bool unit_norm) {
  Stack stack(count, side, side);
  for (int k = 0; k < count; ++k) {
    const double turn = 6.0 * (k - outside) / (count - 1 - 2 * outside) - 3;
    const auto value = [&](int r, int c) {
      const double outward = c * std::cos(turn) + r * std::sin(turn);
      const double along = r * std::cos(turn) - c * std::sin(turn);
      const double lobe = std::exp(-std::pow(outward - 5, 2) / 3 - along * along / 6);
      const double arm = std::exp(-std::pow(std::hypot(r, c) - 9 - 3 * std::abs(turn), 2) / 60);
      return 0.025 * lobe + 0.0006 * arm * (1 + std::cos(std::atan2(along, outward) - turn / 2));
    };
    double squares = 0;
    for (int i = 0; i < side * side; ++i) {
      squares += std::pow(value(i / side - side / 2, i % side - side / 2), 2);
    }
    for (int i = 0; i < side * side; ++i) {
      const int r = i / side - side / 2;
      const int c = i % side - side / 2;
      const double scaled = value(r, c) / (unit_norm ? std::sqrt(squares) : 1);
      *stack.at(k, r, c) = scaled < 1e-12 ? 0 : static_cast<float>(scaled);
    }
  }
  return stack;
}

inline std::shared_ptr<const PsfTables> turning_lobe_tables() {
  return std::make_shared<PsfTables>(SplinePsf(turning_lobe(slices + 2, 1, false), true));
}

// Sources of 2,000 photons under Poisson noise.
struct Scene {
  std::vector<Emitter> emitters;
  Observation observation;

  Scene(const SplinePsf& psf, const Grid& grid, int count, int seed = 0) {
    std::mt19937 random(count + 1000 * seed);
    std::uniform_real_distribution<double> lateral(14, side - 14);
    std::uniform_real_distribution<double> depth(0.5, psf.last_depth() - 0.5);
    Image frame(grid, background_level);
    for (int i = 0; i < count; ++i) {
      emitters.push_back({{lateral(random), lateral(random), depth(random), 2000}});
      psf.add(emitters.back(), grid, frame);
    }
    Image counts(grid);
    for (int r = 0; r < grid.rows; ++r) {
      std::transform(frame.at(r), frame.at(r, grid.cols), counts.at(r), [&](float mean) {
        return static_cast<float>(std::poisson_distribution<int>(mean)(random));
      });
    }
    observation = {grid, Noise::poisson, counts, Image(grid, 0.01F), Image(grid, 1)};
  }
};

// The best time of several runs, which lasted half a second together.
template <class Work>
double seconds(const Work& work) {
  using Clock = std::chrono::steady_clock;
  double best = std::numeric_limits<double>::infinity();
  const auto end = Clock::now() + std::chrono::milliseconds(500);
  for (auto start = Clock::now(); start < end; start = Clock::now()) {
    work();
    best = std::min(best, std::chrono::duration<double>(Clock::now() - start).count());
  }
  return best;
}

// Runs a benchmark's body, and reports a missing FFTW in one line.
template <class Body>
int run(const Body& body) {
  try {
    body();
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}

}  // namespace rotloc::benchmarks
