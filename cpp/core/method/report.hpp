// What is said of a finished explanation: each source's errors, probability, significance and
// flags.
#pragma once

#include "method/explanation.hpp"
#include "search/search.hpp"

namespace rotloc {

Solution report(Explanation& explanation, const Similarity& similarity, const Search& search);

}  // namespace rotloc
