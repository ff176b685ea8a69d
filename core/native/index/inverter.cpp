#include "index/inverter.hpp"

#include "index/words.hpp"

namespace tricache {

void Inverter::invert(std::span<const NewDocument> documents, SegmentWriter& out) {
  occurrences_.clear();
  document_ends_.clear();
  // Slices are small enough for their words to stay in the processor's cache, and large enough to
  // call Python seldom.
  constexpr size_t kSliceBytes = 2 << 20;
  while (!documents.empty()) {
    size_t count = 0;
    for (size_t bytes = 0; count < documents.size() && bytes < kSliceBytes; ++count)
      bytes += documents[count].text.size();
    count_terms(documents.first(count), out);
    documents = documents.subspan(count);
  }
  write_lists(out);
}

void Inverter::count_terms(std::span<const NewDocument> documents, SegmentWriter& out) {
  std::vector<uint32_t> words;
  std::vector<size_t> ends;
  std::string scratch;
  for (const NewDocument& document : documents) {
    for_each_word(document.text, scratch,
                  [&](std::string_view word) { words.push_back(words_.intern(word)); });
    ends.push_back(words.size());
  }
  analyse_new_words();
  counts_.resize(terms_.size());

  for (size_t i = 0, at = 0; i < documents.size(); ++i) {
    const size_t first = occurrences_.size();
    uint32_t length = 0;
    for (; at < ends[i]; ++at) {
      for (uint32_t t = word_starts_[words[at]]; t < word_starts_[words[at] + 1]; ++t, ++length)
        if (counts_[word_terms_[t]]++ == 0) occurrences_.push_back({word_terms_[t], 0});
    }
    for (Occurrence& occurrence : std::span(occurrences_).subspan(first)) {
      occurrence.frequency = counts_[occurrence.term];
      counts_[occurrence.term] = 0;
    }
    document_ends_.push_back(occurrences_.size());
    out.documents.add(documents[i].id, documents[i].number, length);
  }
}

void Inverter::analyse_new_words() {
  const auto is_final = [this](std::string_view word) { return ascii_is_final_ && is_ascii(word); };
  const uint32_t first = uint32_t(word_starts_.size() - 1);
  std::vector<std::string_view> asked;
  for (uint32_t word = first; word < words_.size(); ++word)
    if (!is_final(words_[word])) asked.push_back(words_[word]);
  const auto answers = asked.empty() ? std::vector<std::string>{} : analyse_(asked);

  for (uint32_t word = first, answer = 0; word < words_.size(); ++word) {
    std::string_view terms = is_final(words_[word]) ? words_[word] : answers.at(answer++);
    while (!terms.empty()) {
      const size_t end = std::min(terms.find(' '), terms.size());
      word_terms_.push_back(terms_.intern(terms.substr(0, end)));
      terms.remove_prefix(std::min(end + 1, terms.size()));
    }
    word_starts_.push_back(uint32_t(word_terms_.size()));
  }
}

// A counting sort of the forward index by term.
void Inverter::write_lists(SegmentWriter& out) {
  if (occurrences_.size() > UINT32_MAX) throw std::length_error("a run has too many postings");
  std::vector<uint32_t> present;
  for (const Occurrence& occurrence : occurrences_)
    if (counts_[occurrence.term]++ == 0) present.push_back(occurrence.term);
  std::sort(present.begin(), present.end(),
            [this](uint32_t a, uint32_t b) { return terms_[a] < terms_[b]; });

  uint32_t start = 0;
  for (uint32_t term : present) {
    const uint32_t count = counts_[term];
    counts_[term] = start;
    start += count;
  }
  std::vector<uint32_t> documents(start), frequencies(start);
  for (size_t document = 0, i = 0; document < document_ends_.size(); ++document) {
    for (; i < document_ends_[document]; ++i) {
      const uint32_t at = counts_[occurrences_[i].term]++;
      documents[at] = uint32_t(document);
      frequencies[at] = occurrences_[i].frequency;
    }
  }

  start = 0;
  for (uint32_t term : present) {
    const uint32_t count = counts_[term] - start;
    out.add_list(terms_[term], {&documents[start], count}, {&frequencies[start], count});
    start += count;
    counts_[term] = 0;
  }
}

}  // namespace tricache
