// Which placements of a PSF look alike. The search's moves come from this, for any PSF.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "fit/emitter.hpp"
#include "lattice/operator.hpp"
#include "psf/dictionary.hpp"

namespace rotloc {

// The shift that keeps an image most nearly still as it changes to another slice's.
struct Alignment {
  double x = 0;
  double y = 0;
  double correlation = 0;  // Of the image before with the image after.
};

// A voxel whose kernel resembles that of a source at (slice, 0, 0), and so might hide in it.
struct Relative {
  Voxel voxel;
  // The norm of the part of its kernel that no small change of the source can mimic.
  float novelty = 0;
};

// Images that correlate more than this:
inline constexpr float touching = 0.12F;  // a move of one is a reason to look at the other again;
inline constexpr float overlapping = 0.25F;  // they are fitted together;
inline constexpr float entangled = 0.4F;     // they can merge, or exchange their depths;
inline constexpr float alike = 0.5F;         // one can hide in the other.

// Less novelty than this is within the error of rounding a source to its voxel.
inline constexpr float least_novelty = 0.3F;

// A size is round, or lies all along one of some directions, which share half a turn evenly.
inline constexpr int size_directions = 4;
inline constexpr int round_shape = size_directions;

// Immutable.
class SimilarityTable {
 public:
  // The dictionary must outlive it.
  SimilarityTable(const SplinePsf& psf, const Dictionary& dictionary);

  const Dictionary& dictionary() const { return *dictionary_; }
  // The lobes of the unit-norm kernels.
  const Stack& lobes() const { return lobes_; }
  // In order of slice.
  std::span<const Relative> relatives(int slice) const { return relatives_[slice]; }
  // What a size adds to each kernel that no other change can mimic, at unit norm; and its norm.
  const Stack& size_kernels(int shape) const { return size_kernels_[shape]; }
  double size_norm(int shape, int slice) const { return size_norms_[slice][shape]; }

  Slices slices_of(bool stars) const;
  // An emitter's depth in slices, and fractions of one.
  double place(const Emitter& emitter) const {
    return emitter.is_star() ? dictionary_->depths + emitter.z : emitter.z / dictionary_->z[1];
  }
  Voxel voxel_of(const Emitter& emitter) const {
    return {nearest(place(emitter)), nearest(emitter.y), nearest(emitter.x)};
  }
  double amplitude_of(const Emitter& emitter) const;
  Emitter emitter_at(const Voxel& voxel, double amplitude) const;
  const Profile& profile_of(const Emitter& emitter) const {
    return (emitter.is_star() ? PsfTables::stars() : *psf_).at(emitter.z);
  }

  Alignment align(const Emitter& emitter, int slice) const;
  // The correlation of two images, from 0 to 1.
  float overlap(const Voxel& a, const Voxel& b) const;
  float overlap(const Emitter& a, const Emitter& b) const {
    return a.is_moving() || b.is_moving() ? overlap_of_paths(a, b)
                                          : overlap(voxel_of(a), voxel_of(b));
  }
  // An estimate of `Relative::novelty`, for any two voxels.
  float novelty(const Voxel& a, const Voxel& b) const;
  // The offset beyond which two images hardly correlate.
  int reach() const { return reach_; }

 private:
  float overlap_of_paths(const Emitter& a, const Emitter& b) const;
  void add_sizes(int slice, std::span<const Image> tangents);
  void compare(int slice, const SplinePsf& table, const Operator& op);
  std::size_t overlap_index(int from, const Voxel& to) const {
    const std::size_t side = 2 * reach_ + 1;
    return ((static_cast<std::size_t>(from) * dictionary_->slices() + to.slice) * side +
            (to.row + reach_)) *
               side +
           (to.col + reach_);
  }

  const Dictionary* dictionary_;
  const SplinePsf* psf_;
  Stack lobes_;
  std::vector<Stack> size_kernels_;
  std::vector<std::array<double, size_directions + 1>> size_norms_;
  int reach_;
  std::vector<std::uint8_t> overlaps_;              // In 255ths.
  std::vector<std::vector<Alignment>> alignments_;  // [from][to]
  std::vector<std::vector<Relative>> relatives_;
};

}  // namespace rotloc
