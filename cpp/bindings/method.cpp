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
  double background;
  double significance;
  std::int64_t flags;
};

py::dict to_dict(const Solution& solution) {
  std::vector<Emitter> sources;
  std::vector<Details> details;
  for (const auto& [covariance, extent, emitter, background, significance, flags] :
       solution.sources) {
    sources.push_back(emitter);
    details.push_back({std::bit_cast<decltype(Details::covariance)>(covariance),
                       std::bit_cast<decltype(Details::extent)>(extent), background, significance,
                       flags});
  }
  const Summary& summary = solution.summary;
  return py::dict("sources"_a = to_array(sources),
                  "details"_a = Array<Details>(std::ssize(details), details.data()),
                  "stars"_a = to_array(solution.stars), "voxels"_a = to_array(solution.voxels),
                  "model"_a = to_array(solution.model),
                  "background"_a = to_array(solution.background),
                  "observed"_a = to_array<bool>(solution.observed), "settled"_a = summary.settled,
                  "iterations"_a = summary.iterations, "objective"_a = summary.objective,
                  "chi_square"_a = summary.chi_square, "psf_error"_a = summary.psf_error,
                  "streak_parts"_a = summary.streak_parts,
                  "blur"_a = py::make_tuple(summary.blur.xx, summary.blur.yy, summary.blur.xy));
}

py::dict localize_frame(const Plan& plan, const Array<float>& photons, const Array<bool>& observed,
                        const Array<bool>& saturated, const Array<float>& variance, float excess,
                        const std::optional<Array<float>>& known_light, bool fit_background,
                        const Array<double>& fixed_emitters, const std::array<int, 4>& kept_area,
                        double false_alarm_rate, double share, int threads, double max_streak,
                        const std::array<double, 2>& origin,
                        const std::optional<Array<double>>& start) {
  require(max_streak >= 0 && max_streak < 1e3, "the longest streak is out of range");
  const Grid& grid = plan.grid();
  const PsfTables& tables = *plan.psf().tables;
  const Task task{{grid, to_image(photons, grid), to_image(observed, grid),
                   to_image(saturated, grid), to_image(variance, grid), excess},
                  known_light ? to_image(*known_light, grid) : Image(),
                  fit_background,
                  to_emitters(fixed_emitters, tables),
                  std::make_from_tuple<Box>(kept_area),
                  false_alarm_rate,
                  share,
                  threads,
                  max_streak,
                  origin,
                  start ? std::optional(to_emitters(*start, tables)) : std::nullopt};
  const auto has_stars = [](const std::vector<Emitter>& emitters) {
    return std::ranges::any_of(emitters, &Emitter::is_star);
  };
  require(!(task.start && has_stars(*task.start)) &&
              (plan.psf().stars || !has_stars(task.fixed_emitters)),
          "no stars are expected");
  return to_dict(without_gil([&] { return localize(plan, task, signal_checkpoint()); }));
}

}  // namespace

void bind_method(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Details, covariance, extent, background, significance, flags);
  const auto released = py::call_guard<py::gil_scoped_release>();
  py::class_<PsfAnalysis, std::shared_ptr<PsfAnalysis>>(module, "PsfAnalysis")
      .def(py::init<std::shared_ptr<PsfTables>, std::optional<bool>>(), "tables"_a, "stars"_a,
           released)
      .def_readonly("stars", &PsfAnalysis::stars);
  py::class_<Plan>(module, "Plan")
      .def(py::init<std::shared_ptr<PsfAnalysis>, Grid>(), "analysis"_a, "grid"_a)
      .def("localize", localize_frame, py::kw_only(), "photons"_a, "observed"_a, "saturated"_a,
           "variance"_a, "excess"_a, "known_light"_a, "fit_background"_a, "fixed_emitters"_a,
           "kept_area"_a, "false_alarm_rate"_a, "share"_a, "threads"_a, "max_streak"_a, "origin"_a,
           "start"_a);
}

}  // namespace rotloc::bindings
