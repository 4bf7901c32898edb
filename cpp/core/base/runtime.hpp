// What the core needs from, and tells, the process that it runs in.
#pragma once

#include <functional>
#include <string_view>

namespace rotloc {

// Long computations call this often, from the calling thread. It throws to abandon the work.
using Checkpoint = std::function<void()>;

// The instruction set that this copy of the core is compiled for.
std::string_view vector_level();

// Makes parallel regions usable in the child of a fork. Call it before the first one.
void make_threads_fork_safe();

}  // namespace rotloc
