// PForDelta: every value's low bits at one width, and the few larger values patched afterwards.
//
//   chunk      := width:u8 low_bits                 when every value fits
//               | (0x80 | width):u8 low_bits exceptions
//   exceptions := count:u8 high_width:u8 position:u8{count} high_bits
//
// Positions are stored outright, not chained through the slots as in the first PForDelta, so a
// narrow width never forces extra exceptions.
#include <algorithm>

#include "codecs/bit_packing.hpp"
#include "codecs/codec.hpp"

namespace tricache {
namespace {

constexpr uint8_t kPatched = 0x80;

struct Widths {
  unsigned low, high;
};

// The split that gives the fewest bytes. Of equal ones the widest wins: it has less to patch.
Widths choose_widths(std::span<const uint32_t> values) {
  uint8_t needing[33] = {};
  uint32_t all = 0;
  for (uint32_t value : values) ++needing[std::bit_width(value)], all |= value;
  const unsigned widest = std::bit_width(all);

  unsigned best = widest;
  size_t best_size = packed_size(values.size(), widest), exceptions = 0;
  for (unsigned width = widest; width-- > 0;) {
    exceptions += needing[width + 1];
    if (2 + exceptions >= best_size) break;
    const size_t size = packed_size(values.size(), width) + 2 + exceptions +
                        packed_size(exceptions, widest - width);
    if (size < best_size) best = width, best_size = size;
  }
  return {best, widest - best};
}

void encode(std::span<const uint32_t> values, Buffer& out) {
  const Widths widths = choose_widths(values);
  out.push_back(uint8_t(widths.low | (widths.high ? kPatched : 0)));
  pack_bits(values, widths.low, out);
  if (!widths.high) return;

  uint8_t positions[kChunk];
  uint32_t highs[kChunk];
  size_t count = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    positions[count] = uint8_t(i);
    highs[count] = values[i] >> widths.low;
    count += highs[count] != 0;
  }
  out.push_back(uint8_t(count));
  out.push_back(uint8_t(widths.high));
  append_bytes(out, {positions, count});
  pack_bits({highs, count}, widths.high, out);
}

void decode(Reader& in, size_t count, uint32_t* out) {
  const uint8_t header = in.fixed<uint8_t>();
  const unsigned width = header & ~kPatched;
  unpack_bits(in, count, width, out);
  if (!(header & kPatched)) return;

  const size_t exceptions = in.fixed<uint8_t>();
  const unsigned high_width = in.fixed<uint8_t>();
  require(exceptions < count && width < 32, "a chunk has impossible exceptions");
  const Bytes positions = in.take(exceptions);
  for_each_packed(in, exceptions, high_width,
                  [&](size_t i, uint32_t high) { out[positions[i] % kChunk] |= high << width; });
}

}  // namespace

extern const Codec kPForDelta{"pfordelta", encode, decode};

}  // namespace tricache
