#include "psf/dictionary.hpp"

#include <algorithm>
#include <cmath>

#include "base/pixelwise.hpp"
#include "psf/tables.hpp"

namespace rotloc {
namespace {

// A table has a border of one coefficient round the PSF's images.
Stack stack_for(const SplinePsf& psf, int slices) {
  const Box& box = psf.coefficients().extent();
  return {slices, std::max(box.rows() - 2, 1), std::max(box.cols() - 2, 1)};
}

int star_widths() {
  return static_cast<int>(PsfTables::stars().last_depth()) + 1;
}

}  // namespace

Dictionary::Dictionary(const SplinePsf& psf, int depth_count, bool stars)
    : depths(depth_count), kernels(stack_for(psf, depths + (stars ? star_widths() : 0))) {
  const Box& box = kernels.extent();
  const Grid grid{box.rows(), box.cols()};
  const Image inside(grid, 1);
  energy_ = Image(grid);
  for (int k = 0; k < slices(); ++k) {
    z.push_back(is_star(k) ? k - depths : psf.last_depth() * k / (depths - 1));
    Image image(grid);
    (is_star(k) ? PsfTables::stars() : psf)
        .add({-1.0 * box.left, -1.0 * box.top, z[k], 1}, grid, image);
    norms.push_back(std::sqrt(dot(image * inside, image)) + 1e-30);
    // The products of far tails would be denormal, and stall the processor.
    const auto scale = static_cast<float>(1 / norms[k]);
    assign(
        image, [=](Lanes v) { return max(v, -v) * scale > 1e-12F ? v * scale : Lanes{}; }, image);
    for (int r = 0; r < grid.rows; ++r) {
      std::copy_n(image.at(r), grid.cols, kernels.at(k, box.top + r, box.left));
    }
    if (!is_star(k)) {
      energy_ = energy_ + image * image;
    }
  }
}

int Dictionary::radius(double share) const {
  return radius_holding(energy_, -kernels.extent().top, -kernels.extent().left, share);
}

Stack Dictionary::cropped(int count, int radius) const {
  const Box box = kernels.extent() & Box::around(0, 0, radius);
  Stack stack(count, box.rows(), box.cols());
  for (int k = 0; k < count; ++k) {
    for (int r = box.top; r < box.bottom; ++r) {
      std::copy_n(kernels.at(k, r, box.left), box.cols(), stack.at(k, r, box.left));
    }
  }
  return stack;
}

}  // namespace rotloc
