find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(_core NO_EXTRAS module.cpp lattice.cpp fit.cpp search.cpp)
target_link_libraries(_core PRIVATE rotloc_core)
install(TARGETS _core LIBRARY DESTINATION rotloc)
