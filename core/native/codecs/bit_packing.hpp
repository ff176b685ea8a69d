// Runs of values that all take the same number of bits.
#pragma once

#include "simd/kernels.hpp"

namespace tricache {

constexpr size_t packed_size(size_t count, unsigned width) { return (count * width + 7) / 8; }

// Appends the low `width` bits of each value. A whole chunk gets the four-lane layout of
// Kernels::unpack; a shorter run is packed in order, lowest bit first.
inline void pack_bits(std::span<const uint32_t> values, unsigned width, Buffer& out) {
  const uint64_t mask = (uint64_t{1} << width) - 1;
  const size_t lanes = values.size() == kChunk ? 4 : 1;
  uint32_t words[kChunk + 4];
  for (size_t lane = 0; lane < lanes; ++lane) {
    uint64_t pending = 0;
    size_t word = lane;
    for (size_t i = lane, filled = 0; i < values.size(); i += lanes) {
      pending |= (values[i] & mask) << filled;
      if ((filled += width) >= 32) {
        words[word] = uint32_t(pending);
        word += lanes, pending >>= 32, filled -= 32;
      }
    }
    words[word] = uint32_t(pending);
  }
  append_bytes(out, {reinterpret_cast<const uint8_t*>(words), packed_size(values.size(), width)});
}

// Calls visit(place, value) for each value of a run shorter than a chunk.
template <class Visit>
void for_each_packed(Reader& in, size_t count, unsigned width, Visit visit) {
  require(width <= 32, "a bit width is over 32");
  const Bytes packed = in.take(packed_size(count, width));
  // Each value is read as eight bytes, which at the very end of a list needs a padded copy.
  uint8_t padded[4 * kChunk + 8];
  const uint8_t* from = packed.data();
  if (in.rest().size() < 8) {
    std::memcpy(padded, from, packed.size());
    std::memset(padded + packed.size(), 0, 8);
    from = padded;
  }
  const uint64_t mask = (uint64_t{1} << width) - 1;
  for (size_t i = 0, bit = 0; i < count; ++i, bit += width)
    visit(i, uint32_t(load<uint64_t>(from + bit / 8) >> bit % 8 & mask));
}

inline void unpack_bits(Reader& in, size_t count, unsigned width, uint32_t* out) {
  if (count < kChunk)
    return for_each_packed(in, count, width, [out](size_t i, uint32_t value) { out[i] = value; });
  require(width <= 32, "a bit width is over 32");
  kernels().unpack(in.take(packed_size(count, width)).data(), width, out);
}

}  // namespace tricache
