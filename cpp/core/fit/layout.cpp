#include "fit/layout.hpp"

#include <algorithm>

namespace rotloc {

void Layout::reset(int emitters, int blocks) {
  emitters_ = emitters;
  rows_.clear();
  for (int i = 0; i < blocks; ++i) {
    rows_.push_back({{emitters, 0}, i});
  }
}

void Layout::join(Span rows, Span columns) {
  for (int i = rows.begin; i < rows.end; ++i) {
    auto& [emitters, first] = rows_[i];
    if (i >= emitters_ && columns.begin < emitters_) {
      emitters = {std::min(emitters.begin, columns.begin), std::max(emitters.end, columns.end)};
    } else {
      first = std::min(first, columns.begin);
    }
  }
}

void Layout::shape(EnvelopeMatrix& matrix) {
  const auto blocks = static_cast<int>(rows_.size());
  places_.resize(blocks);
  first_.resize(blocks);
  for (int place = 0, emitter = 0, background = emitters_; place < blocks; ++place) {
    const bool due = background < blocks && rows_[background].emitters.end <= emitter;
    const int i = due ? background++ : emitter++;
    const auto& [emitters, first] = rows_[i];
    places_[i] = place;
    first_[place] =
        std::min(places_[first], emitters.begin < emitters.end ? places_[emitters.begin] : place);
  }
  matrix.reset(first_, places_);
}

}  // namespace rotloc
