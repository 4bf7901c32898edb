#include <pybind11/stl.h>

#include <vector>

#include "convert.hpp"
#include "lattice/clustering.hpp"
#include "lattice/irl1.hpp"
#include "lattice/quadratic_model.hpp"

namespace rotloc::bindings {
namespace {

using namespace py::literals;

// Atoms cross as rows of slice, row, column and amplitude.
std::vector<Atom> to_atoms(const Array<double>& array, const Lattice& lattice) {
  require(array.ndim() == 2 && array.shape(1) == 4, "atoms must have four columns");
  std::vector<Atom> atoms;
  for (py::ssize_t i = 0; i < array.shape(0); ++i) {
    const double* row = array.data(i);
    require(row[0] >= 0 && row[0] < lattice.slices && row[1] >= lattice.box.top &&
                row[1] < lattice.box.bottom && row[2] >= lattice.box.left &&
                row[2] < lattice.box.right,
            "an atom lies off the lattice");
    atoms.push_back({{static_cast<int>(row[0]), static_cast<int>(row[1]), static_cast<int>(row[2])},
                     static_cast<float>(row[3])});
  }
  return atoms;
}

Array<double> atoms_of(const LatticeSolution& solution) {
  Array<double> array({std::ssize(solution.atoms), py::ssize_t{4}});
  double* out = array.mutable_data();
  for (const auto& [voxel, amplitude] : solution.atoms) {
    *out++ = voxel.slice;
    *out++ = voxel.row;
    *out++ = voxel.col;
    *out++ = amplitude;
  }
  return array;
}

Operator make_operator(const Array<float>& dictionary, const Grid& grid, int margin) {
  require(margin >= 0, "the margin must not be negative");
  Stack stack = to_stack(dictionary);
  return without_gil([&] { return Operator(std::move(stack), grid, margin); });
}

Array<float> forward(const Operator& op, const Array<double>& atoms) {
  Image image(op.grid());
  op.forward(to_atoms(atoms, op.lattice()), image);
  return to_array(image);
}

Array<float> adjoint(const Operator& op, const Array<float>& image, int threads) {
  const Lattice& lattice = op.lattice();
  Array<float> out({lattice.slices, lattice.box.rows(), lattice.box.cols()});
  Operator::Workspace workspace(op, threads);
  op.adjoint(to_image(image, op.grid()), std::span(out.mutable_data(), out.size()), workspace);
  return out;
}

LatticeSolution solve(const Operator& op, const Observation& observation,
                      const Array<float>& background, const Penalty& penalty, int core_radius,
                      int reweightings, int max_iterations, float tolerance, int threads,
                      float onset) {
  require(observation.grid == op.grid(), "the frame does not have the operator's shape");
  require(core_radius >= 0 && reweightings >= 0, "a count is negative");
  const Image floor = to_image(background, op.grid());
  return without_gil([&] {
    return solve_lattice(op, compact_kernels(op.dictionary(), core_radius), observation, floor,
                         penalty, {reweightings, max_iterations, tolerance, threads, onset},
                         signal_checkpoint());
  });
}

Array<double> clusters(const Array<double>& array, const Grid& grid) {
  constexpr int far = 1 << 20;
  const auto found = cluster(to_atoms(array, {far, Box::around(0, 0, far)}), grid);
  Array<double> rows({std::ssize(found), py::ssize_t{4}});
  double* out = rows.mutable_data();
  for (const auto& [slice, row, col, amplitude] : found) {
    out = std::ranges::copy(std::array{slice, row, col, amplitude}, out).out;
  }
  return rows;
}

}  // namespace

void bind_lattice(py::module_& module) {
  module.def("cluster", clusters, "atoms"_a, "grid"_a);
  py::class_<L1>(module, "L1").def(py::init<float>());
  py::class_<NonConvex>(module, "NonConvex").def(py::init<float, float>());
  py::class_<Cel0>(module, "Cel0").def(py::init<float>());
  py::enum_<Stop>(module, "Stop")
      .value("converged", Stop::converged)
      .value("iteration_limit", Stop::iteration_limit)
      .value("precision_limit", Stop::precision_limit);
  py::class_<LatticeSolution>(module, "LatticeSolution")
      .def_property_readonly("atoms", atoms_of)
      .def_readonly("objectives", &LatticeSolution::objectives)
      .def_readonly("iterations", &LatticeSolution::iterations)
      .def_readonly("optimality", &LatticeSolution::optimality)
      .def_readonly("stop", &LatticeSolution::stop);
  py::class_<Operator>(module, "Operator")
      .def(py::init(&make_operator), "dictionary"_a, "grid"_a, "margin"_a)
      .def("forward", forward, "atoms"_a)
      .def("adjoint", adjoint, "image"_a, "threads"_a = 1)
      .def("solve", solve, "observation"_a, "background"_a, "penalty"_a, py::kw_only(),
           "core_radius"_a, "reweightings"_a, "max_iterations"_a, "tolerance"_a, "threads"_a,
           "onset"_a = 0);
}

}  // namespace rotloc::bindings
