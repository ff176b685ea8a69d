// A peak bounds the scores in a chunk or a list, under any statistics and either measure.
//
// BM25 gives a posting 1 / (1 + cost) of its term's weight, where cost = (A + B * length) / tf.
// The peak holds that share's maximum for reference values A0 and B0, those of the default k1 and b
// at the segment's own average length. Under any other A and B, every cost is at least
// min(A / A0, B / B0) times its reference cost. So one number gives a bound that always holds, and
// that is tight while the statistics are near the segment's.
//
// The cosine measure's share, (1 + ln tf) / sqrt(length), depends on no statistics.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

namespace tricache {

// Both are fixed-point numbers, rounded up. The default bounds any posting.
struct Peak {
  static constexpr double kUnit = 0xffff;
  static constexpr double kCosineCeiling = 1.25;  // (1 + ln tf) / sqrt(tf) stays below 1.22
  static constexpr double kReferenceA = 0.3;
  static double reference_b(double average_length) { return 0.9 / average_length; }

  uint16_t bm25 = 0xffff;
  uint16_t cosine = 0xffff;

  void raise(Peak other) {
    bm25 = std::max(bm25, other.bm25);
    cosine = std::max(cosine, other.cosine);
  }
};

inline double damped_frequency(uint32_t tf) {
  static const auto table = [] {
    std::array<double, 256> values{};
    for (size_t i = 1; i < values.size(); ++i) values[i] = 1 + std::log(double(i));
    return values;
  }();
  return tf < table.size() ? table[tf] : 1 + std::log(double(tf));
}

class PeakFinder {
 public:
  explicit PeakFinder(double average_length) : b_(Peak::reference_b(average_length)) {}

  void add(uint32_t tf, uint32_t length) {
    const double damped = damped_frequency(tf);
    bm25_ = std::max(bm25_, tf / (tf + Peak::kReferenceA + b_ * length));
    cosine_squared_ = std::max(cosine_squared_, damped * damped / std::max(length, 1u));
  }

  Peak peak() const {
    return {round_up(bm25_), round_up(std::sqrt(cosine_squared_) / Peak::kCosineCeiling)};
  }

 private:
  static uint16_t round_up(double share) {
    return uint16_t(std::min(Peak::kUnit, share * Peak::kUnit + 1));
  }

  double b_, bm25_ = 0, cosine_squared_ = 0;
};

}  // namespace tricache
