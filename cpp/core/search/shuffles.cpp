// Moves that are drawn at random, and change several sources at once.
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "search/search.hpp"

namespace rotloc {
namespace {

// The numbers here only set how soon a better explanation is met, and not which one is the best.

// More than these at once are hardly ever drawn rightly.
constexpr std::size_t largest_group = 4;
// In the angle over which a fit finds its way: how far the halves of a split move, and all others.
constexpr double split_step = 0.7;
constexpr double jitter = 0.3;

class Shuffler {
 public:
  Shuffler(const Similarity& similarity, const FluxLaw& law, Random& random)
      : similarity_(&similarity), law_(&law), random_(&random) {}

  // The first always changes.
  void shuffle(std::vector<Emitter>& parts) {
    const double total = std::transform_reduce(parts.begin(), parts.end(), 0.0, std::plus(),
                                               [](const Emitter& part) { return part.flux; });
    const int change = change_of_count(std::ssize(parts), total);
    const bool recast = change == 0 && parts.size() > 1 && random_->chance(0.4);
    if (change < 0 || recast) {
      const auto other = parts.begin() + 1 + random_->below(std::ssize(parts) - 1);
      parts[0] = similarity_->merged(parts[0], *other);
      parts.erase(other);
    }
    if (change > 0 || recast) {
      split_one(parts);
    }
    const double even = total / static_cast<double>(parts.size());
    const bool evenly = random_->chance(1 - std::exp(std::min(law_->at(roughly(even)).value, 0.0)));
    for (Emitter& part : parts) {
      if ((&part == parts.data() && change == 0) || random_->chance(0.7)) {
        part = at_any_depth(part);
      }
      if (parts.size() > 1) {
        shift(part, step_of(part, jitter));
      }
      part.flux = evenly ? even : part.flux;
    }
  }

 private:
  using Step = std::array<double, 2>;

  static FluxLaw::Measurement roughly(double flux) { return {flux, std::pow(0.15 * flux, 2)}; }
  static void shift(Emitter& part, const Step& step, double sign = 1) {
    part.x += sign * step[0];
    part.y += sign * step[1];
  }

  Step step_of(const Emitter& part, double size) {
    const double pixels = size * linear_angle / similarity_->turns(part).lateral;
    return {pixels * random_->normal(), pixels * random_->normal()};
  }

  // By one at most, and most often to the count among which the flux is plausibly shared.
  int change_of_count(std::ptrdiff_t count, double total) {
    const auto odds = [&](int change) {
      const auto sharers = static_cast<double>(count + change);
      return sharers > 0 ? std::pow(law_->density(roughly(total / sharers)), 2.0 / 3) : 0;
    };
    return random_->choice(std::array{odds(-1), 3 * odds(0), odds(1)}) - 1;
  }

  void split_one(std::vector<Emitter>& parts) {
    std::vector<double> fluxes(parts.size());
    std::ranges::transform(parts, fluxes.begin(), &Emitter::flux);
    Emitter& parent = parts[random_->choice(fluxes)];
    parent.flux /= 2;
    Emitter child = parent;
    const Step step = step_of(parent, split_step);
    shift(parent, step, -1);
    shift(child, step);
    parts.push_back(child);
  }

  // With its lobe held still. Depths that look alike are the likelier.
  Emitter at_any_depth(const Emitter& part) {
    std::vector<double> weights(similarity_->dictionary().depths);
    for (int slice = 0; double& weight : weights) {
      const double correlation = similarity_->align(part, slice++).correlation;
      weight = correlation * correlation * correlation * correlation;
    }
    return similarity_->moved_to(part, random_->choice(weights));
  }

  const Similarity* similarity_;
  const FluxLaw* law_;
  Random* random_;
};

}  // namespace

// The member and some of its neighbours leave, and about as many join at other places and depths.
Move Search::shuffled(int index) {
  const Emitter seed = emitter(index);
  Move move{{index}, {seed.at(0)}};
  for_each_neighbour(
      *scene_, *similarity_, seed,
      [&](int i, float overlap) {
        if (overlap > touching && move.leaving.size() < largest_group && may_shuffle(i) &&
            random_.chance(1.5 * overlap)) {
          move.leaving.push_back(i);
          move.joining.push_back(scene_->beside(emitter(i), seed).at(0));
        }
      },
      index);
  Shuffler(*similarity_, scene_->problem().law, random_).shuffle(move.joining);
  return move;
}

bool Search::may_shuffle(int index) const {
  return member(index).present && !emitter(index).is_star() && !is_long(emitter(index));
}

// 1 for a member that could hide in another or barely pays its price, and 0 for a bright lone one.
// An odd flux is the best sign of a wrong explanation, and adds up to 4.
double Search::ambiguity(int index) const {
  const float overlap = crowding(index);
  const double faintness = scene_->prices.source / std::max(member(index).flux_worth, 1.0);
  const double distance = scene_->problem().law.distance(member(index).light);
  return std::min((overlap > touching ? std::pow(overlap / alike, 2) : 0) + faintness, 2.0) +
         std::clamp(distance - 1.5, 0.0, 4.0);
}

int Search::shuffle(double times) {
  moves_ = 0;
  // Those that join get their turn too.
  for (int i = 0, limit = 3 * static_cast<int>(scene_->members().size());
       i < std::min<std::ptrdiff_t>(limit, std::ssize(scene_->members())); ++i) {
    if (may_shuffle(i) && is_kept(emitter(i))) {
      const auto tries = static_cast<int>(times * ambiguity(i) + random_.uniform());
      for (int k = 0; k < tries && member(i).present; ++k) {
        attempt(shuffled(i));
      }
    }
  }
  return moves_;
}

}  // namespace rotloc
