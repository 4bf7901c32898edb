#include <pybind11/stl.h>

#include <memory>

#include "convert.hpp"
#include "detector/defects.hpp"
#include "psf/dictionary.hpp"

namespace rotloc::bindings {
namespace {

using namespace py::literals;
using Tables = std::shared_ptr<PsfTables>;

using Field = std::shared_ptr<FieldTables>;

Field make_field(const std::vector<Array<float>>& nodes, int across, const Grid& frame) {
  require(across > 1 && nodes.size() % across == 0 && std::ssize(nodes) > across,
          "the nodes must fill a grid of at least two by two");
  std::vector<Stack> stacks;
  for (const auto& node : nodes) {
    stacks.push_back(to_stack(node));
    require(std::equal(node.shape(), node.shape() + 3, nodes[0].shape()),
            "the nodes' shapes differ");
  }
  return std::make_shared<FieldTables>(std::move(stacks), across, frame);
}

Tables make_tables(const Array<float>& coefficients, bool never_negative, const Field& field) {
  Stack stack = to_stack(coefficients);
  if (field) {
    const Stack& node = *field->at(0, 0).tables[0];
    require(node.slices() == stack.slices() && node.extent() == stack.extent(),
            "the field's tables have another shape");
  }
  return without_gil([&] {
    return std::make_shared<PsfTables>(SplinePsf(std::move(stack), never_negative, field));
  });
}

Tables tables_near(const PsfTables& tables, double x, double y) {
  require(std::isfinite(x + y), "the place is not finite");
  return without_gil([&] { return std::make_shared<PsfTables>(tables.psf().near(x, y)); });
}

Array<float> render(const Tables& tables, const Array<double>& array, const Grid& grid,
                    const std::array<double, 2>& origin) {
  const auto emitters = to_emitters(array, *tables);
  return to_array(without_gil([&] {
    const Checkpoint checkpoint = signal_checkpoint();
    const Plane plane{tables, {}, {}, {}, {}, origin};
    Image image(grid);
    Placements placements;
    for (const Emitter& emitter : emitters) {
      checkpoint();
      placements.assign({&plane, 1}, {&emitter, 1});
      placements.draw(0, grid, image);
    }
    return image;
  }));
}

// The derivatives of one source's image by its x, y, z and flux.
std::vector<Array<float>> differentiate(const PsfTables& tables, const Array<double>& array,
                                        const Grid& grid, const std::array<double, 2>& origin) {
  const auto sources = to_emitters(array, tables);
  require(sources.size() == 1 && !grid.periodic(),
          "derivatives are of one source, with open edges");
  std::vector<Array<float>> arrays;
  const Blend blend = tables.psf().blend_at(origin[0] + sources[0].x, origin[1] + sources[0].y);
  for (const Image& image : tables.psf().derivatives(sources[0], blend, grid)) {
    arrays.push_back(to_array(image));
  }
  return arrays;
}

Dictionary make_dictionary(const PsfTables& tables, int depths) {
  require(depths > 1, "a dictionary needs two depths");
  return {tables.psf(), depths};
}

Array<float> kernels_of(const Dictionary& dictionary) {
  const Box& box = dictionary.kernels.extent();
  Array<float> array({dictionary.slices(), box.rows(), box.cols()});
  for (int k = 0; k < dictionary.slices(); ++k) {
    for (int r = 0; r < box.rows(); ++r) {
      std::copy_n(dictionary.kernels.at(k, box.top + r, box.left), box.cols(),
                  array.mutable_data(k, r));
    }
  }
  return array;
}

}  // namespace

void bind_psf(py::module_& module) {
  py::class_<FieldTables, Field>(module, "FieldTables")
      .def(py::init(&make_field), "nodes"_a, "across"_a, "frame"_a);
  py::class_<PsfTables, Tables>(module, "PsfTables")
      .def(py::init(&make_tables), "coefficients"_a, "never_negative"_a, "field"_a = nullptr)
      .def("near", tables_near, "x"_a, "y"_a)
      .def("render", render, "emitters"_a, "grid"_a, "origin"_a = std::array{0.0, 0.0})
      .def("differentiate", differentiate, "source"_a, "grid"_a, "origin"_a = std::array{0.0, 0.0});
  py::class_<Dictionary>(module, "Dictionary")
      .def(py::init(&make_dictionary), "tables"_a, "depths"_a)
      .def_property_readonly("kernels", kernels_of)
      .def_readonly("norms", &Dictionary::norms)
      .def("radius", py::overload_cast<double>(&Dictionary::radius, py::const_), "share"_a)
      .def("sharpness",
           [](const Dictionary& self) { return sharpness(self.kernels, self.depths); });
}

}  // namespace rotloc::bindings
