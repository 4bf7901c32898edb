// The pixels round a few emitters, cut out of a scene as a problem of their own.
#pragma once

#include <span>
#include <vector>

#include "search/scene.hpp"

namespace rotloc {

// It keeps its memory from one use to the next.
class Window {
 public:
  explicit Window(const Scene& scene);

  // Round those that leave and join, with the light of the first taken out. Returns its misfit
  // as the scene has it.
  double open(std::span<const int> leaving, std::span<const Emitter> joining,
              Reach reach = Reach::core);

  Problem& problem() { return problem_; }
  const Problem& problem() const { return problem_; }
  // These are as the scene has them.
  const Slopes& slopes(int plane) const { return slopes_[plane]; }

  // Within it, emitters count from the corner of its first plane.
  Emitter inward(const Emitter& emitter) const;
  Emitter outward(Emitter emitter) const;

 private:
  Box choose_box(int p, std::span<const Emitter> covered, Reach reach);
  double cut_out(int p, const Box& box);

  const Scene* scene_;
  Source focus_;
  Source corner_;
  Problem problem_;
  std::vector<Slopes> slopes_;
  std::vector<Emitter> covered_;
  Placements leaving_;
};

}  // namespace rotloc
