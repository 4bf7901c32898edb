#include "search/search.hpp"

#include <pybind11/stl.h>

#include <bit>
#include <memory>
#include <tuple>

#include "convert.hpp"
#include "lattice/quadratic_model.hpp"

namespace rotloc::bindings {
namespace {

using namespace py::literals;

using RelativeRow = std::tuple<int, int, int, float>;

Atlas make_atlas(std::vector<double> depths, const Array<float>& kernels, std::vector<double> norms,
                 int lobe_radius, double resolution, int trial_radius,
                 const Array<double>& alignment,
                 const std::vector<std::vector<RelativeRow>>& relatives) {
  require(lobe_radius >= 0 && trial_radius >= 0, "a radius is negative");
  Atlas atlas{std::move(depths),
              compact_kernels(to_stack(kernels), lobe_radius),
              resolution,
              trial_radius,
              std::move(norms),
              {},
              {}};
  const int slices = atlas.compact.slices();

  require(slices > 1 && std::ssize(atlas.depths) == slices && std::ssize(atlas.norms) == slices &&
              std::ssize(relatives) == slices && alignment.size() == 3L * slices * slices,
          "the atlas's parts differ in their number of slices");
  const double* shift = alignment.data();
  for (int k = 0; k < slices; ++k) {
    auto& shifts = atlas.alignment.emplace_back();
    for (int other = 0; other < slices; ++other, shift += 3) {
      shifts.push_back({shift[0], shift[1], shift[2]});
    }
    auto& kin = atlas.relatives.emplace_back();
    for (const auto& [slice, row, col, novelty] : relatives[k]) {
      require(slice >= 0 && slice < slices, "a relative is not on a slice");
      kin.push_back({{slice, row, col}, novelty});
    }
  }
  return atlas;
}

std::unique_ptr<Search> make_search(const std::shared_ptr<SplinePsf>& psf, const Atlas& atlas,
                                    const Operator& op, const Observation& observation,
                                    const Array<float>& fixed, const Array<double>& sources,
                                    const std::array<int, 4>& concern, int threads) {
  require(observation.grid == op.grid(), "the frame does not have the operator's shape");
  require(op.lattice().slices == atlas.compact.slices(), "the atlas is for another dictionary");
  require(std::abs(atlas.depths.back() - psf->last_depth()) < 1e-6, "the atlas is for another PSF");
  constexpr int anywhere = 1 << 20;
  const Box& box = op.lattice().box;
  const Box bounds = op.grid().periodic() ? Box::around(0, 0, anywhere)
                                          : Box{box.top, box.left, box.bottom - 1, box.right - 1};
  Problem problem{psf, observation, to_image(fixed, op.grid()), {}, bounds};
  const Parameters start{to_sources(sources, *psf), {}};
  return without_gil([&] {
    return std::make_unique<Search>(atlas, op, std::move(problem), start,
                                    std::make_from_tuple<Box>(concern), threads);
  });
}

void set_psf(Search& search, const std::shared_ptr<SplinePsf>& psf) {
  require(psf->last_depth() == search.scene().problem().psf->last_depth(),
          "the depths have changed");
  search.scene().set_psf(psf);
}

void set_observation(Search& search, const Observation& observation) {
  require(observation.grid == search.scene().grid(), "the frame has changed shape");
  search.scene().set_observation(observation);
}

void set_surface(Search& search, const Array<float>& down, const Array<float>& across,
                 const Array<double>& coefficients) {
  const auto basis = [](const Array<float>& functions, int length) {
    require(functions.ndim() == 2, "a basis must have a function in each row");
    return AxisBasis(to_image(functions, {static_cast<int>(functions.shape(0)), length}));
  };
  Surface surface{basis(down, search.scene().grid().rows),
                  basis(across, search.scene().grid().cols)};
  require(coefficients.size() == surface.size(), "the coefficients do not match the basis");
  search.scene().set_surface(std::move(surface),
                             {coefficients.data(), coefficients.data() + coefficients.size()});
}

FitOutcome refit(Search& search, int core_radius, bool wings, double tolerance,
                 int max_iterations) {
  require(core_radius >= 0, "the radius is negative");
  return without_gil([&] {
    return search.scene().refit({{core_radius, wings}, tolerance, max_iterations},
                                signal_checkpoint());
  });
}

int count(Search& search) {
  return static_cast<int>(std::ranges::count(search.scene().members(), true, &Member::present));
}

Array<double> sources(Search& search) {
  std::vector<double> values;
  for (const Member& member : search.scene().members()) {
    if (const auto& [x, y, z, flux] = member.source; member.present) {
      values.insert(values.end(), {x, y, z, flux});
    }
  }
  return Array<double>({count(search), source_size}, values.data());
}

// What the last joint fit knew of each source. No move may have been made since.
struct Finding {
  Quadruple source;
  std::array<Quadruple, source_size> covariance;
  double removal_cost;
  double rival_cost;
  double crowding;
  double unfinished;
};

Array<Finding> findings(Search& search) {
  Scene& scene = search.scene();
  const auto& members = scene.members();
  require(members.size() == scene.fitted().sources.size() && count(search) == std::ssize(members),
          "the scene has changed since its last joint fit");
  std::vector<Finding> found;
  without_gil([&] {
    scene.fitter().linearise(scene.problem(), scene.fitted());
    for (int i = 0; i < std::ssize(members); ++i) {
      const auto [source, covariance] = search.estimate(i);
      found.push_back({{source.x, source.y, source.z, source.flux},
                       std::bit_cast<decltype(Finding::covariance)>(covariance),
                       members[i].removal_cost,
                       members[i].rival_cost,
                       search.crowding(i),
                       scene.fitter().unfinished(i)});
    }
  });
  return Array<Finding>(std::ssize(found), found.data());
}

template <auto round>
int run(Search& search) {
  return without_gil([&] { return (search.*round)(signal_checkpoint()); });
}

}  // namespace

void bind_search(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Finding, source, covariance, removal_cost, rival_cost, crowding, unfinished);
  py::class_<Atlas>(module, "Atlas")
      .def(py::init(&make_atlas), "depths"_a, "kernels"_a, "norms"_a, "lobe_radius"_a,
           "resolution"_a, "trial_radius"_a, "alignment"_a, "relatives"_a);
  py::class_<FitOutcome>(module, "FitOutcome")
      .def_readonly("misfit", &FitOutcome::misfit)
      .def_readonly("iterations", &FitOutcome::iterations)
      .def_readonly("converged", &FitOutcome::converged);
  py::class_<Search>(module, "Search")
      .def(py::init(&make_search), "psf"_a, "atlas"_a, "operator"_a, "observation"_a, "fixed"_a,
           "sources"_a, "concern"_a, "threads"_a, py::keep_alive<1, 3>(), py::keep_alive<1, 4>())
      .def("set_price", [](Search& search, double price) { search.scene().set_price(price); })
      .def("set_psf", set_psf)
      .def("set_fixed",
           [](Search& search, const Array<float>& image) {
             search.scene().set_fixed(to_image(image, search.scene().grid()));
           })
      .def("set_observation", set_observation)
      .def("set_surface", set_surface, "down"_a, "across"_a, "coefficients"_a)
      .def("refit", refit, "core_radius"_a, "wings"_a, "tolerance"_a, "max_iterations"_a)
      .def("prune", run<&Search::prune>)
      .def("explore", run<&Search::explore>)
      .def("reconsider", &Search::reconsider)
      .def("count", count)
      .def("keepers", &Search::keepers)
      .def("sources", sources)
      .def("findings", findings)
      .def("mean", [](Search& search) { return to_array(search.scene().mean()); })
      .def("background", [](Search& search) { return to_array(search.scene().background()); });
}

}  // namespace rotloc::bindings
