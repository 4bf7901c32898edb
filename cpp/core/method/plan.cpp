#include "method/plan.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "detector/defects.hpp"
#include "lattice/quadratic_model.hpp"

namespace rotloc {
namespace {

// A star can pass for a PSF that has two thirds of its energy in one lobe. But if the PSF is at
// some depth within 6% of a plain spot itself, a real instrument's errors hide the difference.
bool can_pass_for_stars(const SimilarityTable& similarity) {
  const Dictionary& dictionary = similarity.dictionary();
  double mean = 0;
  double most = 0;
  for (int k = 0; k < dictionary.depths; ++k) {
    double best = 0;
    for (int star = dictionary.depths; star < dictionary.slices(); ++star) {
      best = std::max(best, similarity.align(similarity.emitter_at({k}, 0), star).correlation);
    }
    mean += best * best / dictionary.depths;
    most = std::max(most, best * best);
  }
  return mean > 2.0 / 3 && most < 0.94;
}

}  // namespace

// A source midway between two slices of the coarse dictionary correlates with each by 0.95. The
// limits keep its neighbours in reach where depth is hardly encoded, and the cost within bounds.
int coarse_steps(const SplinePsf& psf) {
  constexpr double coarse_angle = 0.45;
  return std::clamp(static_cast<int>(std::lround(psf.depth_angle() / coarse_angle)), 5, 20);
}

PsfAnalysis::PsfAnalysis(std::shared_ptr<const PsfTables> psf_tables,
                         std::optional<bool> with_stars, int steps)
    : tables(std::move(psf_tables)),
      dictionary(tables->psf(), 2 * steps + 1, with_stars != false),
      coarse_dictionary(tables->psf(), steps + 1, with_stars != false),
      similarity(tables->psf(), dictionary),
      screen(dictionary),
      threshold(tables->psf()),
      lobe_radius(dictionary.radius(Reach::lobe)),
      sharpness(rotloc::sharpness(dictionary.kernels, dictionary.depths)),
      stars(with_stars ? *with_stars : can_pass_for_stars(similarity)) {}

// A finer background could mimic a lobe, or for a small PSF, a few of them.
Plan::Plan(std::shared_ptr<const PsfAnalysis> analysis, const Grid& grid)
    : analysis_(std::move(analysis)),
      grid_(grid),
      backgrounds_(grid, std::max(2 * analysis_->lobe_radius, 12)) {}

const Plan::Lattices& Plan::lattices(bool with_stars) const {
  return lattices_[with_stars ? 1 : 0].get([&] {
    const auto lattice_of = [&](const Dictionary& dictionary) {
      const Box& box = dictionary.kernels.extent();
      const int count = with_stars ? dictionary.slices() : dictionary.depths;
      return Operator(dictionary.cropped(count, std::max(box.rows(), box.cols())), grid_,
                      psf().lobe_radius);
    };
    Operator coarse = lattice_of(psf().coarse_dictionary);
    Stack cores = compact_kernels(coarse.dictionary(), psf().dictionary.radius(Reach::core));
    return Lattices{lattice_of(psf().dictionary), std::move(coarse), std::move(cores)};
  });
}

std::unique_ptr<Evidence> Plan::evidence(int sources, bool with_stars, int threads) const {
  const SimilarityTable& similarity = psf().similarity;
  const int depths = psf().dictionary.depths;
  // In nanoseconds: the search asks for a source's relatives and for 16 voxels a slice, each at
  // about one for a group of lanes and ten for the call. A transform takes three for a voxel.
  const Box& core = similarity.lobes().extent();
  const auto voxels = static_cast<double>(similarity.relatives(depths / 2).size()) + 16.0 * depths;
  const double direct =
      sources * voxels * (10 + core.rows() * (core.cols() + lane_count) / double{lane_count});
  const double transformed = 3.0 * depths * grid_.rows * grid_.cols;
  // A search takes about four transforms, whereas it asks directly only once about most sources.
  if (!with_stars && psf().screen.is_sharp() && direct < 4 * transformed) {
    return direct_evidence(similarity.lobes(), depths, psf().screen, grid_, bounds());
  }
  return lattice_evidence(lattices(with_stars).fine, lattices(with_stars).coarse, threads);
}

Box Plan::bounds() const {
  const int margin = grid_.periodic() ? 1 << 20 : psf().lobe_radius;
  return {-margin, -margin, grid_.rows - 1 + margin, grid_.cols - 1 + margin};
}

double Plan::search_area() const {
  const double margin = grid_.periodic() ? 0 : psf().lobe_radius;
  return (1 + margin / grid_.rows) * (1 + margin / grid_.cols);
}

}  // namespace rotloc
