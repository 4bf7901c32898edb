// How a SimilarityTable is worked out.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/pixelwise.hpp"
#include "lattice/quadratic_model.hpp"
#include "search/similarity_table.hpp"

namespace rotloc {
namespace {

// Takes out of the image what the orthonormal ones hold, scales it to unit norm, and returns the
// norm that it had.
double orthonormalise(Image& image, std::span<const Image> basis) {
  for (const Image& other : basis) {
    const auto part = static_cast<float>(dot(image, other));
    assign(image, [=](Lanes a, Lanes b) { return a - part * b; }, image, other);
  }
  const double norm = std::sqrt(dot(image, image)) + 1e-20;
  assign(image, [=](Lanes a) { return a / static_cast<float>(norm); }, image);
  return norm;
}

// The highest point of a square plane from its centre, by a parabola along each axis.
Alignment summit(std::span<const float> plane, int side) {
  const auto highest = static_cast<int>(std::ranges::max_element(plane) - plane.begin());
  const int row = highest / side;
  const int col = highest % side;
  const int centre = side / 2;
  Alignment found{1.0 * (col - centre), 1.0 * (row - centre), plane[highest]};
  const auto refine = [&](double& place, int down, int across) {
    const double before = plane[wrap(row - down, side) * side + wrap(col - across, side)];
    const double after = plane[wrap(row + down, side) * side + wrap(col + across, side)];
    const double offset =
        (after - before) / std::max(2 * plane[highest] - before - after, 1e-9) / 2;
    place += offset;
    found.correlation = std::min(found.correlation + offset * (after - before) / 4, 1.0);
  };
  refine(found.x, 0, 1);
  refine(found.y, 1, 0);
  return found;
}

}  // namespace

SimilarityTable::SimilarityTable(const SplinePsf& psf, const Dictionary& dictionary)
    : dictionary_(&dictionary),
      psf_(&psf),
      lobes_(dictionary.cropped(dictionary.slices(), dictionary.radius(Reach::core))),
      size_kernels_(size_directions + 1, lobes_),
      reach_(2 * dictionary.radius(Reach::lobe) + 2),
      overlaps_(overlap_index(dictionary.slices(), {0, -reach_, -reach_})) {
  const int radius = dictionary.radius(0.99);
  const int side = fast_length(2 * std::max(radius + dictionary.radius(Reach::lobe), reach_) + 2);
  const Operator op(dictionary.cropped(dictionary.slices(), radius),
                    {side, side, Boundary::periodic}, 0);
  for (int k = 0; k < dictionary.slices(); ++k) {
    compare(k, dictionary.is_star(k) ? PsfTables::stars() : psf, op);
  }
}

void SimilarityTable::add_sizes(int slice, std::span<const Image> tangents) {
  const auto [by_xx, by_yy, by_xy] = blur_derivatives(tangents[0]);
  const int centre = by_xx.rows() / 2;
  const Box& box = lobes_.extent();
  auto& norms = size_norms_.emplace_back();
  for (int shape = 0; shape <= size_directions; ++shape) {
    const double twice = 2 * std::numbers::pi * shape / size_directions;
    const auto plus = static_cast<float>(shape == round_shape ? 0 : std::cos(twice));
    const auto cross = static_cast<float>(shape == round_shape ? 0 : std::sin(twice));
    Image by_size = pixelwise(
        [=](Lanes xx, Lanes yy, Lanes xy) { return xx + yy + plus * (xx - yy) + cross * xy; },
        by_xx, by_yy, by_xy);
    norms[shape] = orthonormalise(by_size, tangents);
    for (int r = box.top; r < box.bottom; ++r) {
      std::copy_n(by_size.at(centre + r, centre + box.left), box.cols(),
                  size_kernels_[shape].at(slice, r, box.left));
    }
  }
}

void SimilarityTable::compare(int slice, const SplinePsf& table, const Operator& op) {
  const int side = op.grid().rows;
  const int centre = side / 2;
  // An orthonormal basis of all that a small change of the source can do, from its image on.
  auto tangents =
      table.derivatives({1.0 * centre, 1.0 * centre, dictionary_->z[slice], 1}, side, side);
  std::ranges::reverse(tangents);
  for (std::size_t i = 0; i < tangents.size(); ++i) {
    orthonormalise(tangents[i], std::span(tangents).first(i));
  }

  add_sizes(slice, tangents);

  // Where slices are so close that they hardly differ, every few will do for relatives.
  const int stride = std::max(
      static_cast<int>(dictionary_->depths * linear_angle / 3 / (psf_->depth_angle() + 1e-3)), 1);
  const Lattice& lattice = op.lattice();
  std::vector<float> correlations(lattice.size());
  Operator::Workspace workspace(op, 1);
  op.adjoint(tangents[0], correlations, workspace);
  auto& alignments = alignments_.emplace_back();
  auto& relatives = relatives_.emplace_back();
  for (int k = 0; k < lattice.slices; ++k) {
    const auto plane =
        std::span(correlations).subspan(lattice.index({k, 0, 0}), lattice.index({1, 0, 0}));
    alignments.push_back(summit(plane, side));
    for (int r = -reach_; r <= reach_; ++r) {
      std::ranges::transform(
          plane.subspan((centre + r) * side + centre - reach_, 2 * reach_ + 1),
          &overlaps_[overlap_index(slice, {k, r, -reach_})], [](float value) {
            return static_cast<std::uint8_t>(std::clamp(255 * value + 0.5F, 0.0F, 255.0F));
          });
    }
    for (int i = 0; i < side * side; ++i) {
      if (plane[i] > alike && (k >= dictionary_->depths || (k - slice) % stride == 0)) {
        const Voxel voxel{k, i / side, i % side};
        float left = 1 - plane[i] * plane[i];
        for (const Image& tangent : std::span(tangents).subspan(1)) {
          const float part = op.adjoint_at(voxel, tangent);
          left -= part * part;
        }
        relatives.push_back({{k, voxel.row - centre, voxel.col - centre},
                             std::sqrt(std::max(left, least_novelty * least_novelty))});
      }
    }
  }
}

}  // namespace rotloc
