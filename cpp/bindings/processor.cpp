// The module that says which of the core's modules can run here. It is itself compiled for any
// processor, and does without pybind11, which would take longer to compile than all of this.
#include <Python.h>

namespace {

// Best first, and named as in cmake/levels.cmake.
const char* vector_levels() {
#ifdef __x86_64__
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                    __builtin_cpu_supports("bmi");
  return avx2 ? "avx2 sse2" : "sse2";
#elif defined(__aarch64__)
  return "neon";
#else
  return "plain";
#endif
}

}  // namespace

PyMODINIT_FUNC PyInit_processor() {
  static PyModuleDef definition{
      PyModuleDef_HEAD_INIT, "processor", nullptr, 0, nullptr, nullptr, nullptr, nullptr, nullptr};
  PyObject* module = PyModule_Create(&definition);
  if (module != nullptr && PyModule_AddStringConstant(module, "levels", vector_levels()) < 0) {
    Py_DecRef(module);
    return nullptr;
  }
  return module;
}
