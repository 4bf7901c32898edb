#include "psf/spline_psf.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "base/dense.hpp"
#include "base/pixelwise.hpp"
#include "psf/spline_sweep.hpp"

namespace rotloc {
namespace {

ROTLOC_KERNEL void add_source(const SplinePsf& psf, const Blend& blend, const Source& source,
                              const Box& part, const Grid& grid, Image& image) {
  const SplineSweep sweep(psf, blend, source);
  const Lanes flux = broadcast(static_cast<float>(source.flux));
  float* pixels = image.at();
  const std::ptrdiff_t stride = image.stride();
  grid.for_each_piece(part, source.row(), source.col(), [&](const Piece& piece) {
    sweep.operator()<false>(piece, [=](int r, int c, const Samples& samples) {
      float* at = pixels + r * stride + c;
      store(at, load(at) + flux * samples.value);
    });
  });
}

ROTLOC_KERNEL void differentiate(const SplinePsf& psf, const Blend& blend, const Source& source,
                                 const Piece& piece, std::array<Image, 4>& images) {
  const auto flux = static_cast<float>(source.flux);
  SplineSweep(psf, blend, source)
      .operator()<true>(piece, [&](int r, int c, const Samples& samples) {
        store(images[0].at(r, c), flux * samples.by_x);
        store(images[1].at(r, c), flux * samples.by_y);
        store(images[2].at(r, c), flux * samples.by_z);
        store(images[3].at(r, c), samples.value);
      });
}

// The pixels that coefficients above rounding error can reach, from the knots round an interval.
Box lit_extent(const Stack& table, int interval) {
  const Box& box = table.extent();
  std::vector<float> rings(std::max(box.rows(), box.cols()));
  for (int k = interval; k < interval + 4; ++k) {
    for (int r = box.top; r < box.bottom; ++r) {
      for (int c = box.left; c < box.right; ++c) {
        float& ring = rings[std::max(std::abs(r), std::abs(c))];
        ring = std::max(ring, std::abs(*table.at(k, r, c)));
      }
    }
  }
  const float least = std::numeric_limits<float>::epsilon() * std::ranges::max(rings);
  while (rings.size() > 1 && rings.back() <= least) {
    rings.pop_back();
  }
  const Box lit = box & Box::around(0, 0, static_cast<int>(rings.size()) - 1);
  return {lit.top - 1, lit.left - 1, lit.bottom + 2, lit.right + 2};
}

}  // namespace

SplinePsf::SplinePsf(Stack coefficients, bool never_negative,
                     std::shared_ptr<const FieldTables> field)
    : coefficients_(std::move(coefficients)),
      field_(std::move(field)),
      floor_(never_negative ? 0 : std::numeric_limits<float>::lowest()) {
  if (coefficients_.slices() < 4) {
    throw std::invalid_argument("a spline table needs at least four slices");
  }
  profiles_.resize(coefficients_.slices() - 3);
  for (int k = 0; k < std::ssize(profiles_); ++k) {
    profiles_[k].extent = lit_extent(coefficients_, k);
    profiles_[k] = measure(k);
    depth_angle_ += profiles_[k].depth_turn;
  }
}

Profile SplinePsf::measure(int interval) const {
  Profile profile = profiles_[interval];
  const Box& box = profile.extent;
  const auto images =
      derivatives({-1.0 * box.left, -1.0 * box.top, interval + 0.5, 1}, box.rows(), box.cols());
  const Image energy = images[3] * images[3];
  for (std::size_t k = 0; k < reach_shares.size(); ++k) {
    profile.radii[k] = radius_holding(energy, -box.top, -box.left, reach_shares[k]);
  }

  DenseMatrix information(4);
  for (int i = 0; i < 4; ++i) {
    for (int j = 0; j <= i; ++j) {
      information(i, j) = information(j, i) = dot(images[i], images[j]);
    }
  }
  const double squares = information(3, 3) + 1e-300;
  const double depth_variance = information.inverse()(2, 2);
  profile.lateral_turn = std::sqrt((information(0, 0) + information(1, 1)) / (2 * squares));
  profile.depth_turn = depth_variance > 0 ? 1 / std::sqrt(depth_variance * squares) : 0;
  profile.area = std::sqrt(std::max(
                     information(0, 0) * information(1, 1) - std::pow(information(0, 1), 2), 0.0)) /
                 squares;
  const double mean = (information(0, 0) + information(1, 1)) / 2;
  const double half = (information(1, 1) - information(0, 0)) / 2;
  const double angle = std::atan2(-information(0, 1), half) / 2;
  const double length =
      std::sqrt(squares / std::max(mean - std::hypot(half, information(0, 1)), 1e-300));
  profile.long_axis = {length * std::cos(angle), length * std::sin(angle)};
  profile.skew = dot(energy, images[3]) / std::pow(squares, 1.5);
  return profile;
}

SplinePsf SplinePsf::blurred(const Blur& blur, Slices intervals) const {
  const Slices slices{intervals.begin, std::min(intervals.end + 3, coefficients_.slices())};
  SplinePsf result(*this, rotloc::blurred(coefficients_, blur, slices));
  result.first_interval_ = intervals.begin;
  result.field_ = field_ ? std::make_shared<FieldTables>(field_, blur, slices) : nullptr;
  const int growth = coefficients_.extent().top - result.coefficients_.extent().top;
  const double variance = std::max({blur.xx, blur.yy, 0.0F});
  for (Profile& profile : result.profiles_) {
    const Box& box = profile.extent;
    profile.extent = {box.top - growth, box.left - growth, box.bottom + growth, box.right + growth};
    // These are exact for a Gaussian, whose core ends two standard deviations out.
    for (int& radius : profile.radii) {
      radius = static_cast<int>(std::lround(std::sqrt(radius * radius + 4 * variance)));
    }
    profile.lateral_turn /= std::sqrt(1 + 2 * variance * std::pow(profile.lateral_turn, 2));
  }
  return result;
}

void SplinePsf::add(const Source& source, const Blend& blend, const Box& part, const Grid& grid,
                    Image& image) const {
  if (const Box lit = part & at(source.z).extent; !lit.empty()) {
    add_source(*this, blend, source, lit, grid, image);
  }
}

std::array<Image, 4> SplinePsf::derivatives(const Source& source, const Blend& blend,
                                            const Grid& grid) const {
  std::array<Image, 4> images{Image(grid), Image(grid), Image(grid), Image(grid)};
  grid.for_each_piece(at(source.z).extent, source.row(), source.col(), [&](const Piece& piece) {
    differentiate(*this, blend, source, piece, images);
  });
  const Image inside(grid, 1);
  std::ranges::transform(images, images.begin(),
                         [&](const Image& image) { return image * inside; });
  return images;
}

int radius_holding(const Image& energy, int row, int col, double share) {
  std::vector<double> rings(std::max(energy.rows(), energy.cols()));
  for (int r = 0; r < energy.rows(); ++r) {
    for (int c = 0; c < energy.cols(); ++c) {
      rings[std::max(std::abs(r - row), std::abs(c - col))] += *energy.at(r, c);
    }
  }
  std::partial_sum(rings.begin(), rings.end(), rings.begin());
  // A source may lie a pixel from its row() and col(), and a slope needs a pixel on either side.
  return std::max(
      static_cast<int>(std::ranges::lower_bound(rings, share * rings.back()) - rings.begin()), 3);
}

}  // namespace rotloc
