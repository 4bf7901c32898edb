set(sources
  base/fftw.cpp
  base/filters.cpp
  base/fourier.cpp
  base/image.cpp
  base/likelihood.cpp
  base/platform.cpp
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

# The compiler vectorises a choice between two formulas only if it may evaluate both.
set_source_files_properties(detector/hot_pixels.cpp detector/noise.cpp detector/readout.cpp
  detector/padding.cpp PROPERTIES COMPILE_OPTIONS -fno-trapping-math SKIP_PRECOMPILE_HEADERS ON)

if(ROTLOC_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()

# The whole core is compiled once for each vector level.
foreach(level IN LISTS levels)
  set(core core_${level})
  add_library(${core} STATIC ${sources})
  target_include_directories(${core} PUBLIC .)
  target_compile_options(${core} PUBLIC ${flags_${level}} -fopenmp-simd
                                 PRIVATE -ffp-contract=fast -fno-math-errno)
  target_link_libraries(${core} PUBLIC $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_CXX> ${CMAKE_DL_LIBS})
  if(NOT CMAKE_EXPORT_COMPILE_COMMANDS) # clang-tidy cannot read another compiler's.
    target_precompile_headers(${core} PRIVATE
      <algorithm> <array> <cmath> <complex> <functional> <memory> <numeric> <optional> <random>
      <span> <vector>)
  endif()
endforeach()
