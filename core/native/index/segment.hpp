// The searchable sections of one segment file. Python maps the file and owns the memory.
#pragma once

#include <atomic>

#include "index/documents.hpp"
#include "index/lexicon.hpp"
#include "index/list.hpp"

namespace tricache {

inline double average_length(uint64_t tokens, uint64_t documents) {
  return tokens && documents ? double(tokens) / double(documents) : 1;
}

class Segment {
 public:
  Segment(const Codec& codec, Bytes postings, Bytes lexicon_bytes, Documents table, uint64_t tokens)
      : lexicon(lexicon_bytes),
        documents(table),
        format{codec, table.lengths(), average_length(tokens, table.size())},
        postings_(postings),
        verified_((lexicon.size() + 63) / 64) {}

  // A list straight from the mapped file, verified on its first use. For merges and for search in
  // process; a node reads lists through its cache instead.
  Bytes mapped_list(const TermInfo& term) const {
    Reader in(postings_);
    in.take(term.offset);
    const Bytes list = in.take(term.size);
    auto& word = verified_[term.ordinal / 64];
    const uint64_t bit = uint64_t{1} << term.ordinal % 64;
    if (!(word.load(std::memory_order_relaxed) & bit)) {
      require(is_intact(list), "a list fails its checksum");
      word.fetch_or(bit, std::memory_order_relaxed);
    }
    return list;
  }

  const Lexicon lexicon;
  const Documents documents;
  const ListFormat format;

 private:
  Bytes postings_;
  mutable std::vector<std::atomic<uint64_t>> verified_;
};

// Builds those sections: first every document, then every list in term order.
class SegmentWriter {
 public:
  explicit SegmentWriter(const Codec& codec) : codec_(codec) {}

  void add_list(std::string_view term, std::span<const uint32_t> in_documents,
                std::span<const uint32_t> frequencies) {
    const Packed<uint32_t> lengths(documents.lengths);
    const size_t start = postings.size();
    ListFormat{codec_, lengths, average_length(documents.tokens, lengths.size())}.write(
        in_documents, frequencies, postings);
    lexicon.add(term, in_documents.size(), postings.size() - start);
  }

  DocumentsWriter documents;
  LexiconWriter lexicon;
  Buffer postings;  // the caller drains this as it grows

 private:
  const Codec& codec_;
};

}  // namespace tricache
