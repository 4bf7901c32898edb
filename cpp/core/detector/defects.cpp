#include "detector/defects.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

namespace rotloc {
namespace {

using Pixel = std::pair<int, int>;

// Those that may be so many deviations out, which are few.
ROTLOC_KERNEL void list_outliers(const DefectTest& test, float deviations,
                                 std::vector<Pixel>& outliers) {
  for (int r = 0; r < test.excess->rows(); ++r) {
    for (int c = 0; c < test.excess->cols(); c += lane_count) {
      const Lanes excess = load(test.excess->at(r, c)) * load(test.observed->at(r, c)) / deviations;
      for (auto rest = bits(excess * excess > max(load(test.variance->at(r, c)), 0)); rest != 0;
           rest &= rest - 1) {
        outliers.emplace_back(r, c + std::countr_zero(rest));
      }
    }
  }
}

class Judge {
 public:
  Judge(const DefectTest& test, float deviations) : test_(test), deviations_(deviations) {}

  bool is_hot(int row, int col) const {
    const float centre = excess(row, col);
    const float least = limit(row, col);
    float around = 0;
    for_each_around(row, col, [&](int r, int c) { around += excess(r, c) / 9; });
    const float sides = flank(row, col);
    return centre - around > least / 2 && centre - sides > least && centre > test_.ratio * sides;
  }

  // Far below what is expected, alone among its neighbours or with one other.
  bool is_dead(int row, int col) const {
    const float centre = excess(row, col);
    int alike = 0;
    for_each_around(row, col,
                    [&](int r, int c) { alike += excess(r, c) < centre / test_.ratio ? 1 : 0; });
    return centre < -limit(row, col) && alike <= 2;
  }

  std::vector<Pixel> defects() const {
    std::vector<Pixel> outliers;
    std::vector<Pixel> found;
    list_outliers(test_, deviations_, outliers);
    for (const auto& [row, col] : outliers) {
      if (is_dead(row, col)) {
        found.emplace_back(row, col);
      } else if (is_hot(row, col)) {
        // Hits spill into the pixels next to them.
        for_each_around(row, col, [&](int r, int c) {
          if (excess(r, c) > limit(r, c) / 2) {
            found.emplace_back(r, c);
          }
        });
      }
    }
    return found;
  }

 private:
  float excess(int row, int col) const { return *test_.excess->at(row, col); }
  // What noise does not reach.
  float limit(int row, int col) const {
    return deviations_ * (std::sqrt(*test_.variance->at(row, col)) + test_.quantum);
  }

  template <class Visit>
  void for_each_around(int row, int col, const Visit& visit) const {
    const Box box = Box::around(row, col, 1) & test_.excess->box();
    for (int r = box.top; r < box.bottom; ++r) {
      for (int c = box.left; c < box.right; ++c) {
        visit(r, c);
      }
    }
  }

  // The mean of a pixel's two neighbours, in the direction where that is lowest. A neighbour that
  // cannot be seen is taken to be like the opposite one.
  float flank(int row, int col) const {
    constexpr std::array<Pixel, 4> directions{{{0, 1}, {1, 0}, {1, 1}, {1, -1}}};
    float lowest = std::numeric_limits<float>::infinity();
    for (const auto& [down, across] : directions) {
      float total = 0;
      float seen = 0;
      for (const int sign : {-1, 1}) {
        const int r = row + sign * down;
        const int c = col + sign * across;
        if (test_.observed->box().holds(r, c) && *test_.observed->at(r, c) > 0) {
          total += excess(r, c);
          ++seen;
        }
      }
      // The PSF falls further along diagonals.
      const float scale = down * across == 0 ? 1 : test_.ratio / 2;
      lowest = seen > 0 ? std::min(lowest, scale * total / seen) : lowest;
    }
    return std::max(lowest, 0.0F);
  }

  DefectTest test_;
  float deviations_;
};

}  // namespace

float sharpness(const Stack& kernels, int count) {
  const Box& box = kernels.extent();
  float steepest = 1.5;  // That of a lobe which is sampled at the Nyquist rate.
  for (int k = 0; k < count; ++k) {
    const float* peak = std::max_element(kernels.at(k, box.top, box.left),
                                         kernels.at(k, box.bottom - 1, box.right));
    const float sides =
        std::min(peak[-1] + peak[1], peak[-kernels.stride()] + peak[kernels.stride()]) / 2;
    steepest = std::max(steepest, *peak / std::max(sides, 1e-3F * *peak));
  }
  return 2 * steepest;
}

int mask_defects(const DefectTest& test, Image& mask) {
  auto defects = Judge(test, certain_deviations).defects();
  // Where defects are common, a pixel need only be likelier to be one of them than noise, and their
  // heights spread over some hundred deviations.
  const auto rarity = static_cast<float>(mask.size()) / static_cast<float>(defects.size() + 1);
  if (const float likely = std::sqrt(2 * std::log(100 * rarity));
      defects.size() > 8 && likely < certain_deviations) {
    defects = Judge(test, likely).defects();
  }
  int count = 0;
  for (const auto& [row, col] : defects) {
    count += std::exchange(*mask.at(row, col), 0) > 0 ? 1 : 0;
  }
  return count;
}

}  // namespace rotloc
