#include "method/method.hpp"

#include <pybind11/stl.h>

#include <bit>
#include <tuple>

#include "convert.hpp"

namespace rotloc::bindings {
namespace {

using namespace py::literals;

// What is known of a source beyond its emitter's row.
struct Details {
  std::array<std::array<double, 4>, 4> covariance;
  std::array<std::array<double, 4>, 4> extent;  // That of the square of its size, and its velocity.
  std::array<Fluxes, max_bands> flux_covariance;
  double background;
  double significance;
  double probability;
  std::int64_t flags;
};

py::dict to_dict(const Rendering& view) {
  return py::dict("model"_a = to_array(view.model), "background"_a = to_array(view.background),
                  "observed"_a = to_array<bool>(view.observed), "psf_error"_a = view.psf_error,
                  "blur"_a = py::make_tuple(view.blur.xx, view.blur.yy, view.blur.xy));
}

py::dict to_dict(const Solution& solution, int bands) {
  std::vector<Emitter> sources;
  std::vector<Details> details;
  for (const Finding& finding : solution.sources) {
    sources.push_back(finding.emitter);
    details.push_back({std::bit_cast<decltype(Details::covariance)>(finding.covariance),
                       std::bit_cast<decltype(Details::extent)>(finding.extent),
                       finding.flux_covariance, finding.background, finding.significance,
                       finding.probability, finding.flags});
  }
  py::list views;
  for (const Rendering& view : solution.views) {
    views.append(to_dict(view));
  }
  const Summary& summary = solution.summary;
  return py::dict("sources"_a = to_array(sources, bands),
                  "details"_a = Array<Details>(std::ssize(details), details.data()),
                  "stars"_a = to_array(solution.stars, bands),
                  "voxels"_a = to_array(solution.voxels, bands), "views"_a = views,
                  "settled"_a = summary.settled, "iterations"_a = summary.iterations,
                  "objective"_a = summary.objective, "chi_square"_a = summary.chi_square,
                  "streak_parts"_a = summary.streak_parts);
}

View make_view(const Plan& plan, const Array<float>& photons, const Array<bool>& observed,
               const Array<bool>& saturated, const Array<float>& variance, float excess,
               const std::optional<Array<float>>& known_light, bool fit_background,
               const std::array<double, 2>& origin, const Transform& transform, double share,
               int flux) {
  const Grid& grid = plan.grid();
  return {&plan,
          {grid, to_image(photons, grid), to_image(observed, grid), to_image(saturated, grid),
           to_image(variance, grid), excess},
          known_light ? to_image(*known_light, grid) : Image(),
          fit_background,
          origin,
          to_projection(transform, share, flux)};
}

void require_alike(const std::vector<View>& views) {
  require(!views.empty(), "there must be a view");
  const PsfAnalysis& first = views[0].plan->psf();
  for (const View& view : views) {
    const PsfAnalysis& own = view.plan->psf();
    require(own.dictionary.z == first.dictionary.z && own.stars == first.stars,
            "the views' PSFs must have the same slices");
    require(views.size() == 1 || !view.plan->grid().periodic(), "only a lone view can be periodic");
  }
}

py::dict localize_frame(std::vector<View> views, const Array<double>& fixed_emitters,
                        const std::array<int, 4>& kept_area, double false_alarm_rate, double share,
                        int threads, double max_streak, double effort,
                        const std::optional<Array<double>>& start) {
  require(max_streak >= 0 && max_streak < 1e3, "the longest streak is out of range");
  require_alike(views);
  const PsfTables& tables = *views[0].plan->psf().tables;
  const Task task{std::move(views),
                  to_emitters(fixed_emitters, tables),
                  std::make_from_tuple<Box>(kept_area),
                  false_alarm_rate,
                  share,
                  threads,
                  max_streak,
                  effort,
                  start ? std::optional(to_emitters(*start, tables)) : std::nullopt};
  const auto has_stars = [](const std::vector<Emitter>& emitters) {
    return std::ranges::any_of(emitters, &Emitter::is_star);
  };
  require(!(task.start && has_stars(*task.start)) &&
              (task.may_hold_stars() || !has_stars(task.fixed_emitters)),
          "no stars are expected");
  return to_dict(without_gil([&] { return localize(task, signal_checkpoint()); }), task.bands());
}

// With as many slices as the most demanding of the tables `beside` it needs.
std::shared_ptr<PsfAnalysis> analyse(const std::shared_ptr<PsfTables>& tables,
                                     std::optional<bool> stars,
                                     const std::vector<std::shared_ptr<PsfTables>>& beside) {
  int steps = coarse_steps(tables->psf());
  for (const auto& other : beside) {
    steps = std::max(steps, coarse_steps(other->psf()));
  }
  return without_gil([&] { return std::make_shared<PsfAnalysis>(tables, stars, steps); });
}

}  // namespace

void bind_method(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Details, covariance, extent, flux_covariance, background, significance,
                       probability, flags);
  py::class_<PsfAnalysis, std::shared_ptr<PsfAnalysis>>(module, "PsfAnalysis")
      .def(py::init(&analyse), "tables"_a, "stars"_a, "beside"_a)
      .def_readonly("stars", &PsfAnalysis::stars);
  py::class_<Plan>(module, "Plan")
      .def(py::init<std::shared_ptr<PsfAnalysis>, Grid>(), "analysis"_a, "grid"_a);
  py::class_<View>(module, "View")
      .def(py::init(&make_view), py::keep_alive<1, 2>(), "plan"_a, py::kw_only(), "photons"_a,
           "observed"_a, "saturated"_a, "variance"_a, "excess"_a, "known_light"_a,
           "fit_background"_a, "origin"_a, "transform"_a, "share"_a, "flux"_a);
  module.def("localize", localize_frame, "views"_a, py::kw_only(), "fixed_emitters"_a,
             "kept_area"_a, "false_alarm_rate"_a, "share"_a, "threads"_a, "max_streak"_a,
             "effort"_a, "start"_a);
}

}  // namespace rotloc::bindings
