find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(processor NO_EXTRAS processor.cpp)

foreach(level IN LISTS levels)
  pybind11_add_module(${level} NO_EXTRAS module.cpp detector.cpp fit.cpp lattice.cpp method.cpp psf.cpp)
  # The second keeps pybind11's state apart from SciPy's, which may use another C++ library.
  target_compile_definitions(${level} PRIVATE ROTLOC_MODULE=${level} PYBIND11_COMPILER_TYPE="_rotloc")
  target_link_libraries(${level} PRIVATE core_${level})
  if(NOT CMAKE_EXPORT_COMPILE_COMMANDS)
    # Most of their time goes on pybind11's templates, which need no speed.
    # clang-tidy, though, needs a command for each file.
    set_target_properties(${level} PROPERTIES UNITY_BUILD ON)
    target_compile_options(${level} PRIVATE $<$<CONFIG:Release>:-O1>)
  endif()
endforeach()

install(TARGETS processor ${levels} LIBRARY DESTINATION rotloc/_core)
