#include "lattice/operator.hpp"

#include <algorithm>
#include <utility>

#include "base/runtime.hpp"
#include "base/simd.hpp"

namespace rotloc {
namespace {

Lattice make_lattice(int slices, const Grid& grid, int margin) {
  const int m = grid.periodic() ? 0 : margin;
  return {slices, {-m, -m, grid.rows + m, grid.cols + m}};
}

Fourier make_fourier(const Grid& grid, const Lattice& lattice, const Box& extent) {
  if (grid.periodic()) {
    return {grid.rows, grid.cols, grid.rows};
  }
  // Long enough that no kernel laid on the lattice wraps round onto the frame.
  const int margin = -lattice.box.top;
  return {fast_length(grid.rows + margin + std::max(margin, -extent.top)),
          fast_length(grid.cols + margin + std::max(margin, -extent.left)), lattice.box.rows()};
}

ROTLOC_KERNEL void add_atoms(const Stack& kernels, const Grid& grid, std::span<const Atom> atoms,
                             Image& image) {
  float* pixels = image.at();
  for (const Atom& atom : atoms) {
    const float amplitude = atom.amplitude;
    if (amplitude == 0) {
      continue;
    }
    grid.for_each_piece(kernels.extent(), atom.voxel.row, atom.voxel.col, [&](const Piece& piece) {
      const float* kernel = kernels.at(atom.voxel.slice, piece);
      for_each_lanes(piece.box, kernels.stride(), image.stride(), [=](auto k, auto p) {
        store(pixels + p, load(pixels + p) + amplitude * load(kernel + k));
      });
    });
  }
}

ROTLOC_KERNEL float correlate_atom(const Stack& kernels, const Grid& grid, const Voxel& voxel,
                                   const Image& image) {
  const float* pixels = image.at();
  Lanes total{};
  grid.for_each_piece(kernels.extent(), voxel.row, voxel.col, [&](const Piece& piece) {
    const float* kernel = kernels.at(voxel.slice, piece);
    for_each_lanes(piece.box, kernels.stride(), image.stride(),
                   [&](auto k, auto p) { total += load(pixels + p) * load(kernel + k); });
  });
  return sum(total);
}

// out = a conj(b)
ROTLOC_KERNEL void multiply_conjugate(const Complex* a, const Complex* b, Complex* out,
                                      std::ptrdiff_t count) {
  const auto* x = reinterpret_cast<const float*>(a);
  const auto* y = reinterpret_cast<const float*>(b);
  auto* z = reinterpret_cast<float*>(out);
#pragma omp simd
  for (std::ptrdiff_t i = 0; i < 2 * count; i += 2) {
    z[i] = x[i] * y[i] + x[i + 1] * y[i + 1];
    z[i + 1] = x[i + 1] * y[i] - x[i] * y[i + 1];
  }
}

// Copies the real (0) or imaginary (1) part of a plane's corner.
ROTLOC_KERNEL void take_part(const Complex* plane, std::ptrdiff_t stride, int part, const Box& box,
                             float* out) {
  const std::ptrdiff_t cols = box.cols();
  for (int r = 0; r < box.rows(); ++r) {
    const float* line = reinterpret_cast<const float*>(plane + r * stride) + part;
#pragma omp simd
    for (std::ptrdiff_t c = 0; c < cols; ++c) {
      out[r * cols + c] = line[2 * c];
    }
  }
}

}  // namespace

Operator::Workspace::Workspace(const Operator& owner, int threads)
    : spectrum_(owner.fourier_.make_plane()),
      per_thread_(std::clamp(threads, 1, static_cast<int>(owner.kernels_.size())),
                  {owner.fourier_.make_plane(), owner.fourier_.make_scratch()}) {
  make_threads_fork_safe();
}

Operator::Operator(Stack dictionary, const Grid& grid, int margin)
    : dictionary_(std::move(dictionary)),
      grid_(grid),
      lattice_(make_lattice(dictionary_.slices(), grid, margin)),
      fourier_(make_fourier(grid, lattice_, dictionary_.extent())),
      kernels_(transform_dictionary(false)) {}

// Two real slices share one complex transform, as h_k - i h_(k+1); correlating with that leaves
// their results in the real and imaginary parts.
Operator::Spectra Operator::transform_dictionary(bool squared) const {
  const Box& extent = dictionary_.extent();
  const float scale = 1.0F / static_cast<float>(fourier_.size());
  // With open edges, offsets that no lattice point needs are left out, lest they wrap round.
  const Box& box = lattice_.box;
  const Box reach{1 - box.bottom, 1 - box.right, grid_.rows - box.top, grid_.cols - box.left};
  const Box used = grid_.periodic() ? extent : extent & reach;
  auto scratch = fourier_.make_scratch();
  Spectra spectra((lattice_.slices + 1) / 2, fourier_.make_plane());
  for (int k = 0; k < lattice_.slices; ++k) {
    auto folded = std::vector<float>(fourier_.size());
    for (int r = used.top; r < used.bottom; ++r) {
      const std::ptrdiff_t line = wrap(r, fourier_.rows());
      for (int c = used.left; c < used.right; ++c) {
        folded[line * fourier_.cols() + wrap(c, fourier_.cols())] += *dictionary_.at(k, r, c);
      }
    }
    const Complex unit = k % 2 == 0 ? Complex(scale, 0) : Complex(0, -scale);
    for (std::ptrdiff_t i = 0; i < fourier_.size(); ++i) {
      spectra[k / 2][i] += unit * (squared ? folded[i] * folded[i] : folded[i]);
    }
  }
  for (auto& spectrum : spectra) {
    fourier_.forward(spectrum.data(), scratch.data());
  }
  return spectra;
}

void Operator::forward(std::span<const Atom> atoms, Image& image) const {
  add_atoms(dictionary_, grid_, atoms, image);
}

void Operator::adjoint(const Image& image, std::span<float> out, Workspace& workspace) const {
  correlate(image, kernels_, out, workspace);
}

float Operator::adjoint_at(const Voxel& voxel, const Image& image) const {
  return correlate_atom(dictionary_, grid_, voxel, image);
}

void Operator::squared_norms(const Image& weight, std::span<float> out,
                             Workspace& workspace) const {
  correlate(weight, squared_kernels_->get([&] { return transform_dictionary(true); }), out,
            workspace);
}

void Operator::correlate(const Image& image, const Spectra& spectra, std::span<float> out,
                         Workspace& workspace) const {
  const Box& box = lattice_.box;
  Complex* spectrum = workspace.spectrum_.data();
  std::ranges::fill(workspace.spectrum_, Complex());
  for (int r = 0; r < grid_.rows; ++r) {
    const std::ptrdiff_t line = r - box.top;
    std::copy_n(image.at(r), grid_.cols, spectrum + line * fourier_.cols() - box.left);
  }
  fourier_.forward(spectrum, workspace.per_thread_[0].scratch.data());

  const auto correlate_pair = [&](int first, Workspace::Planes& planes) {
    multiply_conjugate(spectrum, spectra[first / 2].data(), planes.plane.data(), fourier_.size());
    fourier_.inverse(planes.plane.data(), planes.scratch.data());
    for (int k = first; k < std::min(first + 2, lattice_.slices); ++k) {
      take_part(planes.plane.data(), fourier_.cols(), k - first, box,
                &out[lattice_.index({k, box.top, box.left})]);
    }
  };
  const int threads = static_cast<int>(workspace.per_thread_.size());
#pragma omp parallel for num_threads(threads)
  for (int thread = 0; thread < threads; ++thread) {
    for (int first = 2 * thread; first < lattice_.slices; first += 2 * threads) {
      correlate_pair(first, workspace.per_thread_[thread]);
    }
  }
}

}  // namespace rotloc
