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

// Along a direction, for `count` values. Both arrays have room to spare.
ROTLOC_KERNEL void convolve(const float* in, std::ptrdiff_t step, const std::vector<float>& taps,
                            std::ptrdiff_t count, float* out) noexcept {
  const auto radius = std::ssize(taps) / 2;
  for (std::ptrdiff_t i = 0; i < count; i += lane_count) {
    Lanes value{};
    for (std::ptrdiff_t k = -radius; k <= radius; ++k) {
      value += taps[k + radius] * load(in + i + k * step);
    }
    store(out + i, value);
  }
}

ROTLOC_KERNEL void shear(const Image& in, int border, float xy, int slice, Stack& out) noexcept {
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

ROTLOC_KERNEL void differentiate(const Image& image, std::array<Image, 3>& out) noexcept {
  const std::ptrdiff_t down = image.stride();
  for (int r = 1, last = image.cols() - 1; r < image.rows() - 1; ++r) {
    const float* in = image.at(r);
    float* xx = out[0].at(r);
    float* yy = out[1].at(r);
    float* xy = out[2].at(r);
#pragma omp simd
    for (int c = 1; c < last; ++c) {
      xx[c] = (in[c - 1] + in[c + 1]) / 2 - in[c];
      yy[c] = (in[c - down] + in[c + down]) / 2 - in[c];
      xy[c] = twist(in + c, down);
    }
  }
}

}  // namespace

Stack blurred(const Stack& stack, const Blur& blur) {
  const auto radius =
      static_cast<int>(std::ceil(4 * std::sqrt(std::max({blur.xx, blur.yy, -sharpest_blur}))));
  const auto across = gaussian_taps(blur.xx, radius);
  const auto down = gaussian_taps(blur.yy, radius);

  // Each slice is filtered as one long line, in a border that the taps cannot cross.
  const Box& box = stack.extent();
  const int border = radius + 1;
  Stack result(stack.slices(), box.rows() + 2 * radius, box.cols() + 2 * radius);
  Image plane(result.extent().rows() + 2 * border, result.extent().cols() + 2 * border);
  Image half = plane;
  Image whole = plane;
  const std::ptrdiff_t count = result.extent().rows() * plane.stride();
  for (int k = 0; k < stack.slices(); ++k) {
    for (int r = 0; r < box.rows(); ++r) {
      std::copy_n(stack.at(k, box.top + r, box.left), box.cols(),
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

}  // namespace rotloc
