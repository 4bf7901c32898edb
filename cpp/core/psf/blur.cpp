#include "psf/blur.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "base/simd.hpp"

namespace rotloc {
namespace {

// Of a Gaussian's transfer function up to the Nyquist frequency, from -radius to radius. Sampling
// the Gaussian itself would fail for a blur narrower than a pixel, or a negative one.
std::vector<float> gaussian_taps(double variance, int radius) {
  const int count = 2 * radius + 1;
  std::vector<float> taps(count);
  for (int k = -radius; k <= radius; ++k) {
    const double frequency = 2 * std::numbers::pi * k / count;
    for (int i = -radius; i <= radius; ++i) {
      taps[i + radius] += static_cast<float>(std::exp(-variance * frequency * frequency / 2) *
                                             std::cos(frequency * i) / count);
    }
  }
  return taps;
}

float twist(const float* at, std::ptrdiff_t down) {
  return (at[down + 1] + at[-down - 1] - at[down - 1] - at[-down + 1]) / 4;
}

// Along a direction, for `count` values, which are at least 32. Both arrays have room to spare.
ROTLOC_KERNEL void convolve(const float* in, std::ptrdiff_t step, const std::vector<float>& taps,
                            std::ptrdiff_t count, float* out) {
  const auto radius = std::ssize(taps) / 2;
  // Four sums at a time hide the latency of the additions.
  constexpr int ways = 4;
  for (std::ptrdiff_t i = 0; i < count; i += std::ptrdiff_t{ways} * lane_count) {
    std::array<Lanes, ways> values{};
    const float* from = in + std::min(i, count - std::ptrdiff_t{ways} * lane_count);
    for (std::ptrdiff_t k = -radius; k <= radius; ++k) {
#pragma GCC unroll 4
      for (std::ptrdiff_t w = 0; w < ways; ++w) {
        values[w] += taps[k + radius] * load(from + k * step + w * lane_count);
      }
    }
    std::memcpy(out + (from - in), values.data(), sizeof values);
  }
}

ROTLOC_KERNEL void shear(const Image& in, int border, float xy, int slice, Stack& out) {
  const Box box = out.extent();
  for (int r = 0; r < box.rows(); ++r) {
    const float* from = in.at(r + border, border);
    float* to = out.at(slice, box.top + r, box.left);
#pragma omp simd
    for (int c = 0; c < box.cols(); ++c) {
      to[c] = from[c] + xy * twist(from + c, in.stride());
    }
  }
}

// Calls visit(row, col, derivatives) for each group of lanes, but those of the outermost rows.
template <class Visit>
void for_each_curvature(const Image& image, const Visit& visit) {
  const std::ptrdiff_t down = image.stride();
  // Loads reach a pixel beyond the rows on either side, hence two rows to spare.
  for (int r = 2; r < image.rows() - 2; ++r) {
    for (int c = 0; c < image.cols(); c += lane_count) {
      const float* at = image.at(r, c);
      const Integers inside = lanes_before(image.cols() - 1 - c) & ~lanes_before(1 - c);
      const auto masked = [&](Lanes value) { return inside ? value : Lanes{}; };
      const Lanes corners =
          load(at + down + 1) + load(at - down - 1) - load(at + down - 1) - load(at - down + 1);
      visit(r, c,
            std::array{masked((load(at - 1) + load(at + 1)) / 2 - load(at)),
                       masked((load(at - down) + load(at + down)) / 2 - load(at)),
                       masked(corners / 4)});
    }
  }
}

ROTLOC_KERNEL void differentiate(const Image& image, std::array<Image, 3>& out) {
  for_each_curvature(image, [&](int r, int c, const std::array<Lanes, 3>& terms) {
    for (int k = 0; k < 3; ++k) {
      store(out[k].at(r, c), terms[k]);
    }
  });
}

ROTLOC_KERNEL void multiply(const Image& image, const Image& residual, const Image& weight,
                            SharedEquations& out) {
  std::array<Lanes, 3> pulls{};
  std::array<std::array<Lanes, 3>, 3> products{};
  for_each_curvature(image, [&](int r, int c, const std::array<Lanes, 3>& terms) {
#pragma GCC unroll 3
    for (int i = 0; i < 3; ++i) {
      pulls[i] += terms[i] * load(residual.at(r, c));
#pragma GCC unroll 3
      for (int j = 0; j <= i; ++j) {
        products[i][j] += terms[i] * load(weight.at(r, c)) * terms[j];
      }
    }
  });
  for (int i = 0; i < 3; ++i) {
    out.descent[i] = sum(pulls[i]);
    for (int j = 0; j <= i; ++j) {
      out.curvature(i, j) = out.curvature(j, i) = sum(products[i][j]);
    }
  }
}

}  // namespace

Stack blurred(const Stack& stack, const Blur& blur, Slices slices) {
  const auto radius =
      static_cast<int>(std::ceil(4 * std::sqrt(std::max({blur.xx, blur.yy, -sharpest_blur}))));
  const auto across = gaussian_taps(blur.xx, radius);
  const auto down = gaussian_taps(blur.yy, radius);

  // Each slice is filtered as one long line, in a border that the taps cannot cross.
  const Box& box = stack.extent();
  const int border = radius + 1;
  Stack result(slices.end - slices.begin, box.rows() + 2 * radius, box.cols() + 2 * radius);
  Image plane(result.extent().rows() + 2 * border, result.extent().cols() + 2 * border);
  Image half = plane;
  Image whole = plane;
  const std::ptrdiff_t count = result.extent().rows() * plane.stride();
  for (int k = 0; k < result.slices(); ++k) {
    for (int r = 0; r < box.rows(); ++r) {
      std::copy_n(stack.at(slices.begin + k, box.top + r, box.left), box.cols(),
                  plane.at(r + border + radius, border + radius));
    }
    convolve(plane.at(border), 1, across, count, half.at(border));
    convolve(half.at(border), half.stride(), down, count, whole.at(border));
    shear(whole, border, blur.xy, k, result);
  }
  return result;
}

std::array<Image, 3> blur_derivatives(const Image& image) {
  const Image zeros(image.rows(), image.cols());
  std::array<Image, 3> derivatives{zeros, zeros, zeros};
  differentiate(image, derivatives);
  return derivatives;
}

SharedEquations blur_equations(const Image& image, const Image& residual, const Image& weight) {
  SharedEquations equations{DenseMatrix(3), std::vector<double>(3)};
  multiply(image, residual, weight, equations);
  return equations;
}

}  // namespace rotloc
