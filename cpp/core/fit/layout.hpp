// The order of the unknowns that keeps the normal equations' envelope narrow.
#pragma once

#include <vector>

#include "fit/envelope.hpp"

namespace rotloc {

// The emitters' blocks come in order of position, and the backgrounds' after them. But a fine
// background's would then fill in a dense corner, so each is placed just after the last emitter
// that it meets.
class Layout {
 public:
  struct Span {
    int begin;
    int end;
  };

  // The first `emitters` blocks are emitters'.
  void reset(int emitters, int blocks);
  // Says that each of the rows meets the columns, which are all emitters' or all backgrounds'.
  void join(Span rows, Span columns);
  // Makes a zero matrix with room for all that was joined.
  void shape(EnvelopeMatrix& matrix);

 private:
  struct Row {
    Span emitters;       // Empty if it meets none.
    int first_own_kind;  // Of the blocks that it meets.
  };

  int emitters_ = 0;
  std::vector<Row> rows_;
  std::vector<int> places_;
  std::vector<int> first_;
};

}  // namespace rotloc
