#include "method/shared_blur.hpp"

#include <algorithm>
#include <vector>

#include "method/prices.hpp"

namespace rotloc {
namespace {

// What a blur would gain with the emitters held still.
double gain_alone(const Image& light, const Slopes& slopes) {
  const SharedEquations held = blur_equations(light, slopes.residual, slopes.weight);
  return dot(held.descent, held.curvature.inverse() * held.descent) / 2;
}

}  // namespace

std::optional<Blur> improve_blur(Scene& scene, int plane, const Image& light, const Blur& now,
                                 double widest) {
  const double price = price_of_unknowns(3);
  // That is quick to find, and a blur that does not show in it is too slight to split a source.
  if (now == Blur() && 2 * gain_alone(light, scene.slopes(plane)) < price) {
    return {};
  }

  const SharedEquations equations = scene.shared_equations(plane, blur_derivatives(light));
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
