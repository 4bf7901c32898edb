// The spline tables that one instrument's emitters are drawn from.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "base/lazy.hpp"
#include "psf/spline_psf.hpp"

namespace rotloc {

// Immutable, and safe to share between threads.
class PsfTables {
 public:
  // Each table of sized sources is wider than the last by this factor in variance, which keeps
  // interpolation between them within about 0.3%. The last is three times as wide as the PSF.
  static constexpr double widening = 1.2;
  static constexpr int size_count = 14;

  explicit PsfTables(SplinePsf psf);

  const SplinePsf& psf() const { return psf_; }
  // The PSF at depths near z, under a round blur of variance size(index). The first is no blur.
  const SplinePsf& sized(int index, double z) const;
  double size(int index) const { return sizes_[index]; }
  double largest_size() const { return sizes_.back(); }
  // Moffat's profile, whose "depth" counts widths from the narrowest.
  static const SplinePsf& stars();

 private:
  SplinePsf psf_;
  std::array<double, size_count> sizes_{};
  std::vector<std::array<Lazy<SplinePsf>, size_count>> sized_;  // For each slab of depths.
};

}  // namespace rotloc
