#include "method/shared_blur.hpp"

#include <algorithm>
#include <vector>

#include "base/pixelwise.hpp"
#include "method/prices.hpp"

namespace rotloc {
namespace {

// What the terms would gain with the emitters held still.
double gain_alone(std::span<const Image> terms, const Slopes& slopes) {
  const auto count = static_cast<int>(terms.size());
  SharedEquations held{DenseMatrix(count), {}};
  for (int i = 0; i < count; ++i) {
    held.descent.push_back(dot(terms[i], slopes.residual));
    for (int j = 0; j <= i; ++j) {
      held.curvature(i, j) = held.curvature(j, i) =
          total([](Lanes a, Lanes b, Lanes weight) { return a * b * weight; }, terms[i], terms[j],
                slopes.weight);
    }
  }
  return dot(held.descent, held.curvature.inverse() * held.descent) / 2;
}

}  // namespace

std::optional<Blur> improve_blur(Scene& scene, const Image& light, const Blur& now, double widest) {
  const double price = price_of_unknowns(3);
  const auto terms = blur_derivatives(light);
  // That is seldom under a quarter of the whole gain, and is quick to find.
  if (now == Blur() && 4 * gain_alone(terms, scene.slopes()) < price) {
    return {};
  }

  const SharedEquations equations = scene.shared_equations(terms);
  const auto step = equations.curvature.inverse() * equations.descent;
  const auto width = [&](float from, double change) {
    return static_cast<float>(std::clamp<double>(from + change, sharpest_blur, widest));
  };
  // The cross term is applied to first order, which holds to about one square pixel.
  const Blur next{width(now.xx, step[0]), width(now.yy, step[1]),
                  static_cast<float>(std::clamp(now.xy + step[2], -1.0, 1.0))};
  const auto gain_over = [&](const Blur& from) {
    const std::vector<double> change{next.xx - from.xx, next.yy - from.yy, next.xy - from.xy};
    return dot(change, equations.curvature * change) / 2;
  };
  // A blur stays while it earns half its price, or one near that would come and go for ever.
  if (now == Blur()) {
    return gain_over(now) > price ? std::optional(next) : std::nullopt;
  }
  if (2 * gain_over({}) < price) {
    return Blur();
  }
  return 2 * gain_over(now) > price ? std::optional(next) : std::nullopt;
}

}  // namespace rotloc
