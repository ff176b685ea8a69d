// The innermost loops, in one table per instruction set. All tables give the same results.
#pragma once

#include <string_view>
#include <vector>

#include "bytes.hpp"

namespace tricache {

// Postings in a chunk, the unit of compression and of skipping.
constexpr size_t kChunk = 128;

// Above every document of a segment, and positive as a signed number, which vector compares need.
constexpr uint32_t kNoDocument = 0x7fffffff;

struct Kernels {
  const char* name;
  // Reads kChunk values of `width` bits. Value i lies in lane i % 4 of a row of four 32-bit words,
  // so that one vector shift serves four values.
  void (*unpack)(const uint8_t* in, unsigned width, uint32_t* out);
  // Turns kChunk gaps into documents: each is the one before it, plus its gap, plus one.
  void (*accumulate)(uint32_t* values, uint32_t previous);
  // For each target, the position of the first of kChunk documents that is not below it.
  void (*locate)(const uint32_t* documents, const uint32_t* targets, size_t count,
                 uint8_t* positions);
  uint32_t (*crc32c)(Bytes bytes);
};

extern const Kernels kPortableKernels;

// The vector tables that this processor can run, best first.
std::vector<const Kernels*> vector_kernels();

namespace detail {
extern const Kernels* active_kernels;
}

inline const Kernels& kernels() { return *detail::active_kernels; }

// Every table that this processor can run, best first.
std::vector<const Kernels*> available_kernels();

// Not to be called while another thread is in a kernel.
void select_kernels(std::string_view name);

}  // namespace tricache
