find_package(OpenMP REQUIRED COMPONENTS CXX)

add_library(rotloc_core STATIC
  base/fftw.cpp
  base/filters.cpp
  base/fourier.cpp
  base/image.cpp
  base/likelihood.cpp
  base/runtime.cpp
  detector/defects.cpp
  detector/hot_pixels.cpp
  detector/lines.cpp
  detector/noise.cpp
  detector/padding.cpp
  detector/readout.cpp
  detector/transfer.cpp
  fit/emitter.cpp
  fit/envelope.cpp
  fit/fitter.cpp
  fit/flux_law.cpp
  fit/jacobian.cpp
  fit/layout.cpp
  fit/model.cpp
  fit/normal_equations.cpp
  fit/surface.cpp
  lattice/clustering.cpp
  lattice/irl1.cpp
  lattice/operator.cpp
  lattice/quadratic_model.cpp
  lattice/weighted_l1.cpp
  method/background.cpp
  method/conditions.cpp
  method/excess_variance.cpp
  method/explanation.cpp
  method/initial_guess.cpp
  method/method.cpp
  method/plan.cpp
  method/prices.cpp
  method/report.cpp
  method/shared_blur.cpp
  psf/blur.cpp
  psf/dictionary.cpp
  psf/field.cpp
  psf/spline_psf.cpp
  psf/tables.cpp
  search/direct_evidence.cpp
  search/doubles.cpp
  search/estimate.cpp
  search/evidence.cpp
  search/joint_evidence.cpp
  search/kinds.cpp
  search/lattice_evidence.cpp
  search/moves.cpp
  search/rivals.cpp
  search/rows.cpp
  search/scene.cpp
  search/screen.cpp
  search/search.cpp
  search/shuffles.cpp
  search/similarity.cpp
  search/similarity_table.cpp
  search/similarity_table_setup.cpp
  search/streaks.cpp
  search/trial.cpp
  search/window.cpp
)
target_include_directories(rotloc_core PUBLIC .)
target_link_libraries(rotloc_core PUBLIC OpenMP::OpenMP_CXX ${CMAKE_DL_LIBS})
target_compile_options(rotloc_core PRIVATE -ffp-contract=fast -fno-math-errno)
# The compiler vectorises a choice between two formulas only if it may evaluate both.
set_source_files_properties(detector/hot_pixels.cpp detector/noise.cpp detector/readout.cpp
  detector/padding.cpp PROPERTIES COMPILE_OPTIONS -fno-trapping-math)

# Kernels are compiled once per x86-64 level where the compiler and the loader can choose among them.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles([[
  __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), flatten))
  int kernel() { return 0; }
  int main() { return kernel() + __builtin_cpu_supports("x86-64-v3"); }
]] ROTLOC_HAS_CLONES)
if(ROTLOC_HAS_CLONES AND NOT ROTLOC_SANITIZE)
  target_compile_definitions(rotloc_core PRIVATE ROTLOC_HAS_CLONES)
endif()
