// A value that is made when it is first needed, by whichever thread comes first.
#pragma once

#include <mutex>
#include <optional>

namespace rotloc {

template <class T>
class Lazy {
 public:
  template <class Make>
  const T& get(const Make& make) const {
    const std::scoped_lock guard(lock_);
    if (!value_) {
      value_.emplace(make());
    }
    return *value_;
  }

 private:
  mutable std::mutex lock_;
  mutable std::optional<T> value_;
};

}  // namespace rotloc
