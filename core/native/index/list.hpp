// A posting list. A projection has the same format.
//
//   list  := crc32c:u32 count:varint chunk?                       up to kChunk postings
//          | crc32c:u32 count:varint peak skips chunk{n}          n > 1 chunks
//   skips := last_document:u32{n} start:u32{n} peak{n}            starts count from the first chunk
//   chunk := codec(document gap - 1) codec(frequency - 1)
//   peak  := bm25:u16 cosine:u16                                  see peak.hpp
//
// The checksum covers all that follows it. A list of one chunk has nothing to skip, so it carries
// neither skips nor peaks.
#pragma once

#include "codecs/codec.hpp"
#include "index/peak.hpp"

namespace tricache {

struct Postings {
  std::vector<uint32_t> documents, frequencies;

  void clear() { documents.clear(), frequencies.clear(); }
  void add(uint32_t document, uint32_t frequency) {
    documents.push_back(document), frequencies.push_back(frequency);
  }
};

// What a segment's lists are written with.
struct ListFormat {
  const Codec& codec;
  Packed<uint32_t> lengths;
  double average_length;

  void write(std::span<const uint32_t> documents, std::span<const uint32_t> frequencies,
             Buffer& out) const;
};

bool is_intact(Bytes list);

// Where a chunk's frequencies are. They are decoded only for documents that may enter the top k.
struct Frequencies {
  const uint8_t* start = nullptr;
  uint32_t count = 0;
};

// Moves through a list a chunk at a time, and decodes only what it is asked for.
class Cursor {
 public:
  Cursor(const Codec& codec, Bytes list);

  uint32_t size() const { return size_; }
  uint32_t chunks() const { return chunks_; }
  uint32_t chunk() const { return chunk_; }
  bool done() const { return chunk_ >= chunks_; }
  void next_chunk() { ++chunk_; }
  void go_to_chunk(uint32_t chunk) { chunk_ = chunk; }
  uint32_t chunk_size() const { return std::min<uint32_t>(kChunk, size_ - chunk_ * kChunk); }

  // No document of this chunk is outside these two.
  uint32_t lowest() const { return chunk_ ? lasts_[chunk_ - 1] + 1 : 0; }
  uint32_t highest() const { return chunks_ > 1 ? lasts_[chunk_] : kNoDocument - 1; }

  Peak list_peak() const { return list_peak_; }
  Peak chunk_peak() const { return chunks_ > 1 ? peaks_[chunk_] : list_peak_; }
  // The peak of this chunk and the later ones that may hold documents up to `last`.
  Peak peak_through(uint32_t last) const;

  // Moves to the first chunk that may hold `target` or a later document. False if there is none.
  bool skip_to(uint32_t target) {
    if (!done() && highest() < target) gallop(target);
    return !done();
  }

  // This chunk's documents, padded to kChunk with kNoDocument.
  const uint32_t* documents() {
    if (decoded_ != chunk_) decode_documents();
    return documents_;
  }

  // Looks for those of up to kChunk ascending targets that would be in this chunk.
  Matched match(std::span<const uint32_t> targets, Match* out) {
    return kernels().match(documents(), highest(), targets, out);
  }

  // The place in this chunk of the first document that is `target` or later, or else the last
  // place.
  size_t place_of(uint32_t target) {
    const uint32_t* found = documents();
    size_t place = 0;
    for (size_t step = kChunk / 2; step; step /= 2)
      place += found[place + step - 1] < target ? step : 0;
    return place;
  }

  // Moves on to where a document would be. Returns its place in that chunk, or kChunk.
  size_t find(uint32_t document) {
    if (!skip_to(document)) return kChunk;
    const size_t place = place_of(document);
    return documents_[place] == document && place < chunk_size() ? place : kChunk;
  }

  // Valid after documents().
  Frequencies frequencies() const { return frequencies_; }

  const uint32_t* frequencies_less_one() {
    if (frequencies_.start != decoded_frequencies_) decode_frequencies(frequencies_);
    return frequencies_less_one_;
  }

  uint32_t frequency(Frequencies of, size_t position) {
    if (of.start != decoded_frequencies_) {
      // The first few that are asked of a chunk are picked out, if the codec can do that.
      picks_ = of.start == picked_ ? picks_ + 1 : 0;
      picked_ = of.start;
      if (codec_->pick && picks_ < kMostPicks) return pick_frequency(of, position);
      decode_frequencies(of);
    }
    return frequencies_less_one_[position] + 1;
  }

  // Calls visit(document, frequency) for every posting from this chunk on.
  template <class Visit>
  void for_each(Visit visit) {
    for (; !done(); next_chunk()) {
      const uint32_t* found = documents();
      const uint32_t* less_one = frequencies_less_one();
      for (size_t i = 0, n = chunk_size(); i < n; ++i) visit(found[i], less_one[i] + 1);
    }
  }

 private:
  static constexpr uint32_t kMostPicks = 3;

  void prefetch(uint32_t chunk) const;
  void gallop(uint32_t target);
  void decode_documents();
  void decode_frequencies(Frequencies of);
  uint32_t pick_frequency(Frequencies of, size_t position) const;

  const Codec* codec_;
  Bytes body_;
  Packed<uint32_t> lasts_, starts_;
  Packed<Peak> peaks_;
  Peak list_peak_;
  uint32_t size_, chunks_, chunk_ = 0, decoded_ = ~0u;
  Frequencies frequencies_;
  const uint8_t *decoded_frequencies_ = nullptr, *picked_ = nullptr;
  uint32_t picks_ = 0;
  alignas(32) uint32_t documents_[kChunk];
  alignas(32) uint32_t frequencies_less_one_[kChunk];
};

}  // namespace tricache
