// The paper's forward operator, A x = sum over slices k of h_k * x_k, and its adjoint.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "base/fourier.hpp"
#include "base/grid.hpp"
#include "base/image.hpp"
#include "base/lazy.hpp"

namespace rotloc {

// A lattice point. Rows and columns are the frame's, so they are negative in the margin.
struct Voxel {
  int slice = 0;
  int row = 0;
  int col = 0;
};

struct Atom {
  Voxel voxel;
  float amplitude = 0;
};

// Where sources may lie: every pixel and, with open edges, a margin round the frame.
struct Lattice {
  int slices = 0;
  Box box;

  std::ptrdiff_t size() const { return index({slices, box.top, box.left}); }
  std::ptrdiff_t index(const Voxel& voxel) const {
    const std::ptrdiff_t line = std::ptrdiff_t{voxel.slice} * box.rows() + (voxel.row - box.top);
    return line * box.cols() + (voxel.col - box.left);
  }
};

// Immutable once made: any number of threads may use it, each with a workspace of its own.
class Operator {
 public:
  class Workspace {
   public:
    Workspace(const Operator& owner, int threads);

   private:
    friend Operator;
    struct Planes {
      Buffer<Complex> plane;
      Buffer<Complex> scratch;
    };
    Buffer<Complex> spectrum_;
    std::vector<Planes> per_thread_;
  };

  Operator(Stack dictionary, const Grid& grid, int margin);

  const Stack& dictionary() const { return dictionary_; }
  const Grid& grid() const { return grid_; }
  const Lattice& lattice() const { return lattice_; }

  // Adds A x to the image. It is summed directly, since x is sparse.
  void forward(std::span<const Atom> atoms, Image& image) const;

  // Writes A' y: the correlation of the image with the kernel at every voxel.
  void adjoint(const Image& image, std::span<float> out, Workspace& workspace) const;

  // A' y at one voxel, summed directly.
  float adjoint_at(const Voxel& voxel, const Image& image) const;

  // Writes each kernel's squared norm under the given pixel weights: the diagonal of A' W A.
  void squared_norms(const Image& weight, std::span<float> out, Workspace& workspace) const;

 private:
  using Spectra = std::vector<Buffer<Complex>>;

  Spectra transform_dictionary(bool squared) const;
  void correlate(const Image& image, const Spectra& spectra, std::span<float> out,
                 Workspace& workspace) const;

  Stack dictionary_;
  Grid grid_;
  Lattice lattice_;
  Fourier fourier_;
  Spectra kernels_;
  std::unique_ptr<Lazy<Spectra>> squared_kernels_ = std::make_unique<Lazy<Spectra>>();
};

}  // namespace rotloc
