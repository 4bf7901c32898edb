find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(_core NO_EXTRAS module.cpp detector.cpp fit.cpp lattice.cpp method.cpp psf.cpp)
target_link_libraries(_core PRIVATE rotloc_core)
if(NOT CMAKE_EXPORT_COMPILE_COMMANDS)
  # Most of the build's time goes on pybind11's templates, which need no speed.
  # clang-tidy, though, needs a command for each file.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)
  target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O1>)
endif()
install(TARGETS _core LIBRARY DESTINATION rotloc)
