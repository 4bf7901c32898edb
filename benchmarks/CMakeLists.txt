foreach(name fit method operator solvers)
  add_executable(bench_${name} ${name}.cpp)
  target_link_libraries(bench_${name} PRIVATE rotloc_core)
endforeach()
