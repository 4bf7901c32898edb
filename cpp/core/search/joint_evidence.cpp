#include "search/joint_evidence.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace rotloc {

JointEvidence::JointEvidence(const Scene& scene, const Similarity& similarity,
                             std::vector<std::unique_ptr<Evidence>> planes)
    : scene_(&scene), similarity_(&similarity), planes_(std::move(planes)) {}

void JointEvidence::measure(bool reweigh) {
  for (int p = 0; p < scene_->planes(); ++p) {
    planes_[p]->measure(scene_->slopes(p), reweigh);
  }
}

Emitter JointEvidence::place_of(int plane, const Voxel& voxel) const {
  return scene_->plane(plane).projection.inverse()(similarity_->on(plane).emitter_at(voxel, 0));
}

Voxel JointEvidence::voxel_of(int plane, const Emitter& place) const {
  return similarity_->on(plane).voxel_of(scene_->plane(plane).projection(place));
}

// Of read(plane, the voxel there that is nearest to the place).
template <class Read>
Tally JointEvidence::tally(const Emitter& place, const Read& read) const {
  Tally sum;
  for (int p = 0; p < scene_->planes(); ++p) {
    const Voxel voxel = voxel_of(p, place);
    sum.add(scene_->plane(p).projection, similarity_->on(p).dictionary().norms[voxel.slice],
            read(p, voxel));
  }
  return sum;
}

Suggestion JointEvidence::afresh(const Emitter& place) const {
  return tally(place, [&](int p, const Voxel& v) { return planes_[p]->read_afresh(v); }).at(place);
}

// One plane says little of a faint source's depth. So the others are asked along the depths that
// keep its lobe still there, and then round the best of those.
Suggestion JointEvidence::summit_near(int plane, const Voxel& voxel, float needed) const {
  const auto read = [&](int p, const Voxel& at) { return planes_[p]->read(at); };
  const Emitter start = place_of(plane, voxel);
  Suggestion best = tally(start, read).at(start);
  // Even at the wrong depth a source shows half of its gain, as few of one plane's peaks do.
  if (scene_->planes() == 1 || 2 * best.score * best.score < needed * needed) {
    return best;
  }
  const auto consider = [&](const Voxel& at) {
    if (planes_[plane]->score(at) < lone_share() * needed) {
      return false;  // A summit there is another plane's to find.
    }
    const Emitter place = place_of(plane, at);
    if (const Tally sum = tally(place, read); sum.score() > best.score) {
      best = sum.at(place);
    }
    return true;
  };
  const SimilarityTable& table = similarity_->on(plane);
  const auto at_depth = [&](int slice) {
    const Alignment shift = table.align(start, slice);
    return Voxel{slice, voxel.row + static_cast<int>(std::lround(shift.y)),
                 voxel.col + static_cast<int>(std::lround(shift.x))};
  };
  const auto [begin, end] = table.slices_of(start.is_star());
  for (const int step : {-1, 1}) {
    for (int slice = voxel.slice + step;
         begin <= slice && slice < end && consider(at_depth(slice));) {
      slice += step;
    }
  }
  const auto [slice, row, col] = voxel_of(plane, best.emitter);
  for (int r = row - 1; r <= row + 1; ++r) {
    for (int c = col - 1; c <= col + 1; ++c) {
      consider({slice, r, c});
    }
  }
  return best;
}

std::vector<Suggestion> JointEvidence::peaks(float threshold, float needed) const {
  const float alone = std::min(threshold, static_cast<float>(lone_share() * needed));
  std::vector<Suggestion> peaks;
  for (int p = 0; p < scene_->planes(); ++p) {
    for (const Evidence::Peak& own : planes_[p]->peaks(alone)) {
      if (const Suggestion peak = summit_near(p, own.voxel, needed); peak.score > threshold) {
        peaks.push_back(peak);
      }
    }
  }
  std::ranges::stable_sort(peaks, std::ranges::greater(), &Suggestion::score);
  if (scene_->planes() > 1) {  // Several of them may have led to one source.
    std::vector<Voxel> higher;
    std::vector<Suggestion> distinct;
    for (const Suggestion& peak : peaks) {
      const Voxel own = voxel_of(0, peak.emitter);
      if (std::ranges::none_of(higher, [&](const Voxel& other) {
            return similarity_->on(0).overlap(other, own) > std::cos(linear_angle);
          })) {
        higher.push_back(own);
        distinct.push_back(peak);
      }
    }
    return distinct;
  }
  return peaks;
}

// An emitter that stands for two has absorbed most of the second, so the residual shows only the
// part that it could not mimic. Readings are scaled up to allow for that.
Suggestion JointEvidence::companion(const Emitter& source, float least) const {
  Suggestion best{{}, least};
  for (int lead = 0; lead < scene_->planes(); ++lead) {
    const Evidence& evidence = *planes_[lead];
    const Voxel home = voxel_of(lead, source);
    auto highest = static_cast<float>(lone_share() * least);
    Relative likeliest;
    for (const auto& [offset, novelty] : similarity_->on(lead).relatives(home.slice)) {
      if (offset.slice >= evidence.slices()) {
        break;
      }
      const Voxel voxel{offset.slice, home.row + offset.row, home.col + offset.col};
      if (const float score = evidence.score(voxel); score > highest * novelty) {
        highest = score / novelty;
        likeliest = {voxel, novelty};
      }
    }
    if (likeliest.novelty == 0) {
      continue;
    }

    const Emitter place = place_of(lead, likeliest.voxel);
    const auto scaled_up = [&](Reading (Evidence::*read)(const Voxel&) const) {
      return tally(place, [&](int p, const Voxel& voxel) {
        const auto [score, deviation] = (*planes_[p].*read)(voxel);
        const float novelty =
            p == lead ? likeliest.novelty : similarity_->on(p).novelty(voxel_of(p, source), voxel);
        return Reading{score / novelty, deviation / novelty};
      });
    };
    if (const Tally sum = scaled_up(&Evidence::read); sum.score() > best.score) {
      best = sum.at(place);
      // Moves since the measurement may have explained it.
      best.emitter.flux *= scaled_up(&Evidence::read_afresh).score() > least ? 1 : 0;
    }
  }
  return best;
}

std::vector<double> JointEvidence::strengths(const Emitter& source) const {
  std::vector<double> strengths;
  for (int p = 0; p < scene_->planes(); ++p) {
    const double amplitude =
        similarity_->on(p).amplitude_of(source.through(scene_->plane(p).projection));
    strengths.push_back(amplitude / planes_[p]->read(voxel_of(p, source)).deviation);
  }
  return strengths;
}

double JointEvidence::score_between(std::span<const double> strengths, int slice, double x,
                                    double y) const {
  double sum = 0;
  for (int p = 0; p < scene_->planes(); ++p) {
    const Source at = scene_->plane(p).projection(Source{x, y});
    sum += strengths[p] * planes_[p]->score_between(slice, at.x, at.y);
  }
  return sum / std::sqrt(dot(strengths, strengths) + 1e-100);
}

}  // namespace rotloc
