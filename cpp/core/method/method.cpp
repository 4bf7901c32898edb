#include "method/method.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <tuple>
#include <utility>

#include "method/initial_guess.hpp"
#include "method/report.hpp"

namespace rotloc {
namespace {

// Nearly all frames settle in a third as many.
constexpr int max_rounds = 16;
// The first round takes in emitters at this share of their price. Until the crowd round it is
// right, a true source can seem to be worth much less than it is.
constexpr double discount = 0.6;
// These are for each ambiguous source. In a crowd, the first take a tenth of the default's time.
constexpr double default_shuffles = 2;
constexpr double shuffles_per_effort = 7 * default_shuffles;

std::vector<const SimilarityTable*> similarity_tables(const Task& task) {
  std::vector<const SimilarityTable*> tables;
  tables.reserve(task.views.size());
  for (const View& view : task.views) {
    tables.push_back(&view.plan->psf().similarity);
  }
  return tables;
}

// Lowers one objective: the misfit, plus a price for each thing that the model takes on.
class Solver {
 public:
  Solver(const Task& task, Checkpoint checkpoint)
      : task_(&task),
        checkpoint_(std::move(checkpoint)),
        explanation_(task, checkpoint_),
        similarity_(scene().problem().planes, similarity_tables(task)) {}

  Solution solve() {
    begin(std::ranges::any_of(task_->fixed_emitters, &Emitter::is_star));
    if (!with_stars_ && search_->looks_starry()) {
      begin(true);
    }
    cool();
    if (!with_stars_ && search_->change_kinds() > 0) {
      begin(true);
      cool();
    }
    if (!with_stars_) {
      thaw();
      try_trusting_psf();
      try_stars();
    }
    persist();
    search_->mark_streaks();
    explanation_.finish();

    Solution solution = report(explanation_, similarity_, *search_);
    solution.summary.settled = settled_;
    solution.voxels = std::move(guess_.voxels);
    return solution;
  }

 private:
  Scene& scene() { return explanation_.scene(); }
  int count() { return static_cast<int>(scene().emitters().size()); }
  double psf_error() { return explanation_.psf_error(); }

  void expect_stars(bool expected) {
    with_stars_ = expected;
    std::vector<std::unique_ptr<Evidence>> evidence;
    evidence.reserve(task_->views.size());
    for (const View& view : task_->views) {
      evidence.push_back(view.plan->evidence(count(), expected, task_->threads));
    }
    search_ = std::make_unique<Search>(scene(), similarity_,
                                       JointEvidence(scene(), similarity_, std::move(evidence)),
                                       task_->kept_area, checkpoint_);
  }

  double first_heat() const { return sparse_ ? 1 : discount * guess_.confusion; }

  // The proposals, fitted, and pruned until most of them stand.
  void begin(bool with_stars) {
    if (search_) {
      explanation_ = Explanation(*task_, checkpoint_);
    }
    explanation_.set_prices();
    sparse_ =
        !with_stars && !task_->start && std::ranges::all_of(task_->views, [](const View& view) {
          return view.plan->psf().screen.is_sharp();
        });
    if (sparse_) {
      expect_stars(false);
      sparse_ = search_->pursue();
    }
    if (sparse_) {
      guess_ = {1, {}, scene().emitters()};
    } else {
      guess_ = propose(*task_, scene(), similarity_, with_stars, checkpoint_);
      scene().restart(task_->start.value_or(guess_.emitters));
      expect_stars(with_stars);
    }
    if (first_heat() > 1) {
      explanation_.fit_closely();
    }
    for (int pruned = count() + 1; 2 * pruned > count(); pruned = search_->prune()) {
      explanation_.refit();
      explanation_.set_prices(first_heat());
    }
    // Streaks come before all that they would pass for: stars, a blur, or a wrong PSF.
    if (search_->find_streaks() > 0) {
      explanation_.refit();
      explanation_.set_prices(first_heat());
      search_->prune();
    }
  }

  // Errors can be measured only once most sources are found. In a sparse frame they are, but for a
  // few close pairs, which would pass for haze or a blur.
  void cool() {
    if (sparse_) {
      search_->split_misfits();
    }
    adapt(sparse_);
    unadapted_ = sparse_ && explanation_.is_plain() ? 0 : count();
    settle(first_heat());
  }

  // Rounds of all moves, until none is made. Prices start at a multiple of their proper values,
  // and cool. While they are high, the brightest sources settle without a swarm of faint ones
  // standing in for their errors. Without `adapting`, objectives before and after can be compared.
  void settle(double heat = 1, bool adapting = true) {
    settled_ = few_moves_ = false;
    for (int rounds = 0; rounds < max_rounds && !settled_; ++rounds) {
      const bool busy = round(heat, adapting);
      if (heat > 1) {
        search_->reconsider();
      }
      settled_ = !busy && heat <= 1;
      heat = busy ? std::max(heat / 2, 1.0) : 1;
    }
  }

  // Returns whether another is due.
  bool round(double heat, bool adapting = true) {
    if (adapting && !sparse_) {
      explanation_.learn_fluxes();
    }
    if (!few_moves_) {
      explanation_.refit();
    }
    explanation_.set_prices(heat);
    const double asked = scene().prices.source;
    const int pruned = search_->prune();
    if (pruned > 0 && scene().has_uneven_background()) {
      explanation_.refit();  // Or the hollows that they leave in it would call them back.
    }
    const int moves = search_->explore();
    // In a sparse frame, a few moves hardly change the other emitters, or what all share. So that
    // is revised after the last of them, and not even then if it was right before.
    const auto few = [&](int changes) {
      return sparse_ && 8 * changes < count() && !explanation_.has_excess_variance();
    };
    unadapted_ += pruned + moves;
    few_moves_ = moves > 0 && heat <= 1 && few(pruned + moves);
    const bool adapted = adapting && !few_moves_ && !few(unadapted_) && adapt(true);
    // The price rises when the discount ends, and again when what it let in has gone.
    explanation_.set_prices();
    const bool dearer = scene().prices.source > asked + least_gain;
    return adapted || moves > 0 || (dearer && search_->prune() > 0);
  }

  // The moves on what all emitters share. Returns whether much has changed.
  bool adapt(bool measure_errors) {
    auto lights = explanation_.lights();
    bool changed = false;
    const auto follow_up = [&] {
      explanation_.refit();
      search_->prune();
      lights = explanation_.lights();
      changed = true;
    };
    if (explanation_.mask_defects(lights)) {
      follow_up();
    }
    // Three of Newton's steps reach a blur as wide as the PSF itself.
    for (int step = 0; step < 3 && explanation_.fit_blur(lights); ++step) {
      follow_up();
    }
    changed = explanation_.revise_variance(lights, measure_errors) || changed;
    changed = explanation_.revise_background(lights) || changed;
    if (changed) {
      scene().rivals.clear();
      search_->reconsider();
    }
    return changed;
  }

  // In a bright crowd, many faint emitters can stand for a few bright ones, and no small move
  // undoes that. So all that the crowd holds only weakly leave at once, and the search cools again.
  void thaw() {
    const double heat = guess_.confusion;
    while (first_heat() > 1 && psf_error() == 0) {
      const Prices prices = scene().prices;
      const auto firm = search_->firmly_held(heat * prices.source);
      if (std::ssize(firm) + 1 >= count()) {
        return;
      }
      const auto frozen = std::pair(explanation_, settled_);
      const double before = scene().objective();
      scene().restart(firm);
      search_->reconsider();
      settle(heat, false);
      scene().prices = prices;
      const double gain = before - scene().objective();
      if (gain > 0) {
        settle();
      } else {
        std::tie(explanation_, settled_) = frozen;
      }
      if (gain < prices.source) {
        return;
      }
    }
  }

  // Random moves reach what the others cannot, and meet rivals by which the result can be judged.
  // Each sweep has twice the tries of the last, and begins from a better law of fluxes.
  void persist() {
    if (!sparse_ && search_->shuffle(default_shuffles) > 0 && with_stars_) {
      settle();  // Those that have joined must be compared with stars.
    }
    double left = shuffles_per_effort * (task_->effort - 1);
    for (int sweep = 0; left > 0; ++sweep) {
      const double tries = std::min(std::ldexp(4 * default_shuffles, sweep), left);
      explanation_.fit_closely();
      explanation_.learn_fluxes();
      search_->reconsider();
      settle();
      search_->shuffle(tries);
      left -= tries;
    }
    if (task_->effort > 1) {
      settle();
    }
  }

  // Sources that the search has missed look like a wrong PSF, and the allowance for that then hides
  // them. So the search goes on without it, and the PSF is trusted if a few more explain the frame.
  void try_trusting_psf() {
    // A blur that one source shows may as well be a close pair.
    const bool sharpen = explanation_.has_blur() && one_source_dominates();
    if (psf_error() == 0 && !sharpen) {
      return;
    }
    const auto doubting = std::pair(explanation_, settled_);
    const int allowed = count() + 2 + count() / 4;
    explanation_.trust_psf(sharpen);
    search_->reconsider();
    // If the PSF is wrong, more sources hardly lower its error.
    for (double last = HUGE_VAL; psf_error() > 0 && psf_error() < 0.9 * last;) {
      last = psf_error();
      round(1);
    }
    if (psf_error() == 0) {
      settle();
      thaw();
    }
    if (psf_error() > 0 || count() > allowed || (sharpen && explanation_.shows_blur())) {
      std::tie(explanation_, settled_) = doubting;
    }
  }

  // A few very bright stars become huddles of sources that no one move turns into a star, and the
  // PSF gets the blame.
  void try_stars() {
    const double error = psf_error();
    if (task_->may_hold_stars() && error > most_allowed_error) {
      const auto starless = std::tuple(explanation_, settled_, guess_);
      begin(true);
      cool();
      if (psf_error() > error / 2) {
        std::tie(explanation_, settled_, guess_) = starless;
      }
    }
  }

  bool one_source_dominates() {
    double squares = 0;
    double most = 0;
    for (const Emitter& emitter : scene().emitters()) {
      squares += emitter.flux * emitter.flux;
      most = std::max(most, emitter.flux * emitter.flux);
    }
    return 2 * most > squares;
  }

  const Task* task_;
  Checkpoint checkpoint_;
  Explanation explanation_;
  Similarity similarity_;
  InitialGuess guess_;
  std::unique_ptr<Search> search_;
  bool with_stars_ = false;
  bool sparse_ = false;
  int unadapted_ = 0;       // The changes of emitters since all that they share was found right.
  bool few_moves_ = false;  // In the last round.
  bool settled_ = false;
};

}  // namespace

Solution localize(const Task& task, const Checkpoint& checkpoint) {
  return Solver(task, checkpoint).solve();
}

}  // namespace rotloc
