#include "search/screen.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

#include "base/simd.hpp"

namespace rotloc {
namespace {

// From the centre outwards, to two standard deviations, where 99.5% of the energy ends.
std::vector<float> gaussian_taps(double width) {
  std::vector<float> taps(std::lround(2 * width) + 1);
  for (int k = 0; float& tap : taps) {
    tap = static_cast<float>(std::exp(-std::pow(k++ / width, 2) / 2));
  }
  return taps;
}

// A row of the residual or of the weight, filtered down the columns, with room for the taps.
struct Line {
  std::vector<float> taps;  // From the centre outwards.
  std::vector<float> values;
  std::vector<const float*> rows;

  int radius() const { return static_cast<int>(taps.size()) - 1; }

  void gather(const Grid& grid, const Image& image, int row, const float* zeros) {
    const int reach = radius();
    for (int k = -reach; k <= reach; ++k) {
      const bool seen = grid.periodic() || grid.box().holds(row + k, 0);
      rows[reach + k] = seen ? image.at(wrap(row + k, grid.rows)) : zeros;
    }
    float* line = &values[reach];
    for (int c = 0; c < grid.cols; c += lane_count) {
      store(line + c, filtered([&](int k) { return rows[reach + k] + c; }));
    }
    for (int k = 0; k < reach && grid.periodic(); ++k) {
      line[-1 - k] = line[wrap(-1 - k, grid.cols)];
      line[grid.cols + k] = line[wrap(k, grid.cols)];
    }
  }

  Lanes across(int col) const {
    return filtered([from = &values[radius() + col]](int k) { return from + k; });
  }

  template <class At>
  Lanes filtered(const At& at) const {
    Lanes total = load(at(0));
    for (int k = 1; k <= radius(); ++k) {
      total += taps[k] * (load(at(-k)) + load(at(k)));
    }
    return total;
  }
};

ROTLOC_KERNEL void filter(const Grid& grid, const Slopes& slopes, const float* zeros, Line& pull,
                          Line& information, Image& scores) noexcept {
  for (int r = 0; r < grid.rows; ++r) {
    pull.gather(grid, slopes.residual, r, zeros);
    information.gather(grid, slopes.weight, r, zeros);
    for (int c = 0; c < grid.cols; c += lane_count) {
      const Lanes score = pull.across(c) / sqrt(information.across(c) + 1e-30F);
      store(scores.at(r, c), lanes_before(grid.cols - c) ? score : Lanes{});
    }
  }
}

void score_with(const std::vector<float>& taps, const Grid& grid, const Slopes& slopes,
                Image& scores) {
  scores.resize(grid.rows, grid.cols);
  const std::vector<float> zeros(scores.stride() + 2 * taps.size());
  Line pull{taps, zeros, std::vector<const float*>(2 * taps.size())};
  Line information = pull;
  std::ranges::for_each(information.taps, [](float& tap) { tap *= tap; });
  filter(grid, slopes, zeros.data(), pull, information, scores);
}

ROTLOC_KERNEL void list_spots(const Image& scores, float threshold,
                              std::vector<Screen::Spot>& spots) noexcept {
  const auto is_highest = [&](int row, int col) {
    const Box near = Box::around(row, col, 1) & scores.box();
    for (int r = near.top; r < near.bottom; ++r) {
      if (*std::max_element(scores.at(r, near.left), scores.at(r, near.right)) >
          *scores.at(row, col)) {
        return false;
      }
    }
    return true;
  };
  for (int r = 0; r < scores.rows(); ++r) {
    const float* above = scores.at(std::max(r - 1, 0));
    const float* below = scores.at(std::min(r + 1, scores.rows() - 1));
    for (int c = 0; c < scores.cols(); c += lane_count) {
      const Lanes rival = max(max(load(above + c), load(below + c)), threshold);
      for (auto rest = bits(load(scores.at(r, c)) >= rival); rest != 0; rest &= rest - 1) {
        if (const int col = c + std::countr_zero(rest); col < scores.cols() && is_highest(r, col)) {
          spots.push_back({r, col});
        }
      }
    }
  }
}

}  // namespace

// The width is that which the least similar slice likes best.
Screen::Screen(const Dictionary& dictionary) {
  const Box box = dictionary.kernels.extent() & Box::around(0, 0, dictionary.radius(Reach::core));
  const Grid grid{box.rows(), box.cols()};
  Slopes slopes{Image(grid), Image(grid, 1)};
  Image scores;
  for (int step = 0; step < 8; ++step) {
    const auto taps = gaussian_taps(0.7 * std::pow(std::numbers::sqrt2, 0.75 * step));
    std::vector<Spot> lobes;
    float least = 1;
    for (int k = 0; k < dictionary.depths; ++k) {
      for (int r = 0; r < grid.rows; ++r) {
        std::copy_n(dictionary.kernels.at(k, box.top + r, box.left), grid.cols,
                    slopes.residual.at(r));
      }
      score_with(taps, grid, slopes, scores);
      const float* best = std::max_element(scores.at(), scores.at(grid.rows));
      const auto [row, col] = std::div(best - scores.at(), scores.stride());
      lobes.push_back({box.top + static_cast<int>(row), box.left + static_cast<int>(col)});
      least = std::min(least, *best);
    }
    if (taps_.empty() || least > correlation_) {
      taps_ = taps;
      lobes_ = lobes;
      correlation_ = least;
    }
  }
}

// A peak of three standard deviations must stay above two, which a fortieth of the noise passes.
bool Screen::is_sharp() const {
  return threshold_for(3) > 2;
}

// What the two filters do not share is independent noise, of which one deviation is allowed for.
float Screen::threshold_for(float score) const {
  return correlation_ * score - std::sqrt(1 - correlation_ * correlation_);
}

void Screen::score(const Grid& grid, const Slopes& slopes, Image& scores) const {
  score_with(taps_, grid, slopes, scores);
}

std::vector<Screen::Spot> spots_of(const Image& scores, float threshold) {
  std::vector<Screen::Spot> spots;
  list_spots(scores, threshold, spots);
  return spots;
}

}  // namespace rotloc
