#include "search/screen.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "base/simd.hpp"

namespace rotloc {
namespace {

// A Gaussian that ends two standard deviations out, with 99.5% of its energy. Its radius is known
// at compile time, so that its taps stay in registers.
template <int radius>
class Filter {
 public:
  // With `power` 2, the taps are squared.
  Filter(const Grid& grid, int power)
      : grid_(grid), zeros_(lanes_ceil(grid.cols) + 2 * radius), line_(zeros_) {
    for (int k = 0; k <= radius; ++k) {
      taps_[k] = static_cast<float>(std::exp(-2.0 * power * k * k / (radius * radius)));
    }
  }

  // Filters one row down the columns.
  void gather(const Image& image, int row) {
    std::array<const float*, 2 * radius + 1> rows{};
    for (int k = -radius; k <= radius; ++k) {
      const bool seen = grid_.periodic() || grid_.box().holds(row + k, 0);
      rows[radius + k] = seen ? image.at(wrap(row + k, grid_.rows)) : zeros_.data();
    }
    float* line = &line_[radius];
    const Taps taps = taps_;
    for (int c = 0, cols = grid_.cols; c < cols; c += lane_count) {
      store(line + c, filtered(taps, [&](int k) { return rows[radius + k] + c; }));
    }
    for (int k = 0; k < radius && grid_.periodic(); ++k) {
      line[-1 - k] = line[wrap(-1 - k, grid_.cols)];
      line[grid_.cols + k] = line[wrap(k, grid_.cols)];
    }
  }

  // A function of the column that filters that row along itself.
  auto along() const {
    return [taps = taps_, line = &line_[radius]](int col) {
      return filtered(taps, [=](int k) { return line + col + k; });
    };
  }

 private:
  using Taps = std::array<float, radius + 1>;

  template <class At>
  static Lanes filtered(const Taps& taps, const At& at) {
    Lanes total = load(at(0));
#pragma GCC unroll 8
    for (int k = 1; k <= radius; ++k) {
      total += taps[k] * (load(at(-k)) + load(at(k)));
    }
    return total;
  }

  Grid grid_;
  Taps taps_{};
  std::vector<float> zeros_;
  std::vector<float> line_;
};

template <int radius>
ROTLOC_KERNEL void filter(const Slopes& slopes, Filter<radius>& pull, Filter<radius>& information,
                          Image& scores) {
  for (int r = 0, cols = scores.cols(); r < scores.rows(); ++r) {
    pull.gather(slopes.residual, r);
    information.gather(slopes.weight, r);
    const auto pull_at = pull.along();
    const auto information_at = information.along();
    float* out = scores.at(r);
    for (int c = 0; c < cols; c += lane_count) {
      store(out + c,
            lanes_before(cols - c) ? pull_at(c) / sqrt(information_at(c) + 1e-30F) : Lanes{});
    }
  }
}

template <int radius>
void score_with(const Grid& grid, const Slopes& slopes, Image& scores) {
  scores.resize(grid.rows, grid.cols);
  Filter<radius> pull(grid, 1);
  Filter<radius> information(grid, 2);
  filter(slopes, pull, information, scores);
}

ROTLOC_KERNEL void list_spots(const Image& scores, float threshold,
                              std::vector<Screen::Spot>& spots) {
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
  for (const Scorer scorer :
       {score_with<2>, score_with<3>, score_with<4>, score_with<6>, score_with<8>}) {
    std::vector<Spot> lobes;
    float least = 1;
    for (int k = 0; k < dictionary.depths; ++k) {
      for (int r = 0; r < grid.rows; ++r) {
        std::copy_n(dictionary.kernels.at(k, box.top + r, box.left), grid.cols,
                    slopes.residual.at(r));
      }
      scorer(grid, slopes, scores);
      const float* best = std::max_element(scores.at(), scores.at(grid.rows));
      const auto [row, col] = std::div(best - scores.at(), scores.stride());
      lobes.push_back({box.top + static_cast<int>(row), box.left + static_cast<int>(col)});
      least = std::min(least, *best);
    }
    if (scorer_ == nullptr || least > correlation_) {
      scorer_ = scorer;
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

std::vector<Screen::Spot> spots_of(const Image& scores, float threshold) {
  std::vector<Screen::Spot> spots;
  list_spots(scores, threshold, spots);
  return spots;
}

}  // namespace rotloc
