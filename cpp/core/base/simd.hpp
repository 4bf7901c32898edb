// Eight floats at a time, in whatever instructions the processor has.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numbers>

// Marks a hot function: all that it calls is inlined. Clang goes only one call deep, so the
// helpers that stand between a kernel and its innermost loop are marked too.
#define ROTLOC_KERNEL __attribute__((flatten))

namespace rotloc {

inline constexpr int lane_count = 8;
using Lanes = float __attribute__((vector_size(lane_count * sizeof(float))));
using Integers = std::int32_t __attribute__((vector_size(sizeof(Lanes))));

constexpr int lanes_floor(int count) {
  return count & -lane_count;
}
constexpr int lanes_ceil(int count) {
  return lanes_floor(count + lane_count - 1);
}

inline Lanes load(const float* from) {
  Lanes lanes;
  std::memcpy(&lanes, from, sizeof lanes);
  return lanes;
}

inline void store(float* to, Lanes lanes) {
  std::memcpy(to, &lanes, sizeof lanes);
}

// Applies a formula that treats each lane alike. Where registers hold four floats, GCC splits
// arithmetic into halves by itself, but would compare and broadcast through memory, float by float.
template <class Formula, class... Vectors>
Lanes in_registers(const Formula& formula, Vectors... vectors) {
#if defined(__AVX__) || defined(__clang__)
  return formula(vectors...);
#else
  using Half = float __attribute__((vector_size(sizeof(Lanes) / 2)));
  using Halves = std::array<Half, 2>;
  return std::bit_cast<Lanes>(Halves{formula(std::bit_cast<Halves>(vectors)[0]...),
                                     formula(std::bit_cast<Halves>(vectors)[1]...)});
#endif
}

inline Lanes broadcast(float value) {
  return in_registers([=](auto zeros) { return value - zeros; }, Lanes{});
}

inline Lanes max(Lanes a, Lanes b) {
  return in_registers([](auto x, auto y) { return x > y ? x : y; }, a, b);
}

inline Lanes max(Lanes a, float b) {
  return max(a, broadcast(b));
}

inline Lanes min(Lanes a, Lanes b) {
  return in_registers([](auto x, auto y) { return x < y ? x : y; }, a, b);
}

inline float sum(Lanes v) {
  return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

// Compilers make one instruction of this.
inline Lanes sqrt(Lanes v) {
  for (int k = 0; k < lane_count; ++k) {
    v[k] = std::sqrt(v[k]);
  }
  return v;
}

// Holds in the first `count` lanes.
inline Integers lanes_before(int count) {
  return Integers{0, 1, 2, 3, 4, 5, 6, 7} < count;
}

// Bit i is set where a comparison holds in lane i.
inline unsigned bits(Integers holds) {
  Integers v = holds & Integers{1, 2, 4, 8, 16, 32, 64, 128};
  v |= __builtin_shufflevector(v, v, 4, 5, 6, 7, 0, 1, 2, 3);
  v |= __builtin_shufflevector(v, v, 2, 3, 0, 1, 6, 7, 4, 5);
  return v[0] | v[1];
}

// The natural logarithm of positive, normal numbers, to a few units in the last place.
inline Lanes log(Lanes x) {
  constexpr int mantissa_bits = 23;
  // x = 2^e m with m in [sqrt(1/2), sqrt(2)), and ln m = 2 atanh((m - 1) / (m + 1)).
  const auto raw = __builtin_bit_cast(Integers, x);
  const Integers exponent = (raw - std::bit_cast<std::int32_t>(0.70710678F)) >> mantissa_bits;
  const auto m = __builtin_bit_cast(Lanes, raw - exponent * (1 << mantissa_bits));
  const Lanes s = (m - 1.0F) / (m + 1.0F);
  const Lanes t = s * s;
  const Lanes series = 2.0F + t * (2.0F / 3 + t * (2.0F / 5 + t * (2.0F / 7 + t * (2.0F / 9))));
  return s * series + __builtin_convertvector(exponent, Lanes) * std::numbers::ln2_v<float>;
}

}  // namespace rotloc
