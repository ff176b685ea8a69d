// Turns a run of documents, held in memory, into lists.
#pragma once

#include <functional>

#include "index/segment.hpp"
#include "index/string_table.hpp"

namespace tricache {

struct NewDocument {
  uint64_t number;
  std::string_view id, text;
};

class Inverter {
 public:
  // Gives, for each word, the positions that it takes. Each ends with a space, and has its terms
  // parted by commas, or none if a stop word was there.
  using Analyse = std::function<std::vector<std::string>(const std::vector<std::string_view>&)>;

  // With `ascii_is_final`, an ASCII word is its own term and is never passed to `analyse`.
  Inverter(Analyse analyse, bool ascii_is_final)
      : analyse_(std::move(analyse)), ascii_is_final_(ascii_is_final) {}

  // Writes one segment. The vocabulary is kept for the next, so that the shards of a run analyse
  // each word once between them.
  void invert(std::span<const NewDocument> documents, SegmentWriter& out);

 private:
  struct Occurrence {
    uint32_t term, frequency;
  };

  // A term, and its position in a word or a document.
  struct Token {
    uint32_t term, position;
  };

  void count_terms(std::span<const NewDocument> documents, SegmentWriter& out);
  void note_positions(std::span<const uint32_t> title, std::span<const uint32_t> body);
  void analyse_new_words();
  void add_word(std::string_view positions);
  void write_lists(SegmentWriter& out);
  std::vector<uint32_t> positions_by_term(std::span<const uint32_t> terms);

  Analyse analyse_;
  bool ascii_is_final_;
  StringTable words_, terms_;
  // The terms of word w are word_terms_[word_starts_[w] .. word_starts_[w + 1]).
  std::vector<uint32_t> word_starts_{0}, word_terms_;
  // Each of those terms' position within its word, and the positions that each word takes.
  std::vector<uint32_t> word_offsets_, word_widths_;
  // The forward index of the segment in hand.
  std::vector<Occurrence> occurrences_;
  std::vector<size_t> document_ends_;
  std::vector<Token> tokens_;
  // For each term, a count that is zero between uses.
  std::vector<uint32_t> counts_;
};

}  // namespace tricache
