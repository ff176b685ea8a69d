#include "index/lexicon.hpp"

#include <algorithm>

namespace tricache {
namespace {

constexpr uint64_t kBlockTerms = 16;

uint64_t prefix_of(std::string_view term) {
  uint64_t prefix = 0;
  for (size_t i = 0; i < 8; ++i) prefix = prefix << 8 | (i < term.size() ? uint8_t(term[i]) : 0);
  return prefix;
}

size_t common_length(std::string_view a, std::string_view b) {
  return std::mismatch(a.begin(), a.end(), b.begin(), b.end()).first - a.begin();
}

struct Entry {
  explicit Entry(Reader& in)
      : shared(in.varint()),
        added(as_text(in.take(in.varint()))),
        documents(in.varint()),
        size(in.varint()) {}

  uint64_t shared;
  std::string_view added;
  uint64_t documents, size;
};

}  // namespace

Lexicon::Lexicon(Bytes bytes) {
  require(bytes.size() >= 8, "the lexicon is cut short");
  terms_ = load<uint64_t>(bytes.last(8).data());
  require(terms_ <= bytes.size(), "the lexicon is cut short");
  const size_t table = (terms_ + kBlockTerms - 1) / kBlockTerms * 8;
  require(2 * table + 8 <= bytes.size(), "the lexicon is cut short");
  Reader in(bytes);
  blocks_ = in.take(bytes.size() - 2 * table - 8);
  prefixes_ = Packed<uint64_t>(in.take(table));
  starts_ = Packed<uint64_t>(in.take(table));
}

Reader Lexicon::block(size_t index) const {
  Reader in(blocks_);
  in.take(starts_[index]);
  return in;
}

bool Lexicon::starts_after(size_t index, std::string_view term, uint64_t prefix) const {
  if (prefixes_[index] != prefix) [[likely]]
    return prefixes_[index] > prefix;
  Reader in = block(index);
  in.varint();
  return Entry(in).added > term;
}

size_t Lexicon::block_of(std::string_view term) const {
  const uint64_t prefix = prefix_of(term);
  // By prefixes alone there is no branch to mispredict, and only a tie needs more.
  size_t index = 0;
  for (size_t count = starts_.size(); count > 1; count -= count / 2)
    index += (prefixes_[index + count / 2] <= prefix) * (count / 2);
  if (prefixes_[index] != prefix) [[likely]]
    return index;
  size_t count = index + 1;
  for (index = 0; count > 1; count -= count / 2)
    index += starts_after(index + count / 2, term, prefix) ? 0 : count / 2;
  return index;
}

std::optional<TermInfo> Lexicon::find(std::string_view term) const {
  if (!terms_) return std::nullopt;
  const size_t index = block_of(term);
  Reader in = block(index);
  uint64_t offset = in.varint();
  size_t matched = 0;  // bytes that the wanted term shares with the previous entry
  const uint64_t first = index * kBlockTerms, end = std::min(terms_, first + kBlockTerms);
  for (uint64_t ordinal = first; ordinal < end; ++ordinal) {
    const Entry entry(in);
    if (entry.shared < matched) break;
    if (entry.shared == matched) {
      const std::string_view rest = term.substr(matched);
      if (entry.added == rest) return TermInfo{ordinal, entry.documents, offset, entry.size};
      matched += common_length(entry.added, rest);
    }
    offset += entry.size;
  }
  return std::nullopt;
}

bool TermIterator::next() {
  if (seen_ == terms_) return false;
  const uint64_t offset = seen_ % kBlockTerms ? info_.offset + info_.size : in_.varint();
  const Entry entry(in_);
  require(entry.shared <= term_.size(), "a term repeats more than the one before it holds");
  term_.resize(entry.shared);
  term_ += entry.added;
  info_ = {seen_++, entry.documents, offset, entry.size};
  return true;
}

TermUnion::TermUnion(std::span<const Lexicon* const> lexicons) {
  for (const Lexicon* lexicon : lexicons) iterators_.emplace_back(*lexicon);
  for (size_t i = 0; i < iterators_.size(); ++i) advance(i);
}

bool TermUnion::later(size_t a, size_t b) const {
  const int order = iterators_[a].term().compare(iterators_[b].term());
  return order ? order > 0 : a > b;
}

void TermUnion::advance(size_t lexicon) {
  if (!iterators_[lexicon].next()) return;
  heap_.push_back(lexicon);
  std::push_heap(heap_.begin(), heap_.end(), [this](size_t a, size_t b) { return later(a, b); });
}

bool TermUnion::next() {
  if (heap_.empty()) return false;
  term_ = iterators_[heap_.front()].term();
  holders_.clear();
  while (!heap_.empty() && iterators_[heap_.front()].term() == term_) {
    std::pop_heap(heap_.begin(), heap_.end(), [this](size_t a, size_t b) { return later(a, b); });
    const size_t lexicon = heap_.back();
    heap_.pop_back();
    holders_.push_back({lexicon, iterators_[lexicon].info()});
    advance(lexicon);
  }
  return true;
}

void LexiconWriter::add(std::string_view term, uint64_t documents, uint64_t size) {
  if (terms_++ % kBlockTerms == 0) {
    append(prefixes_, prefix_of(term));
    append<uint64_t>(starts_, blocks_.size());
    append_varint(blocks_, offset_);
    previous_.clear();
  }
  const size_t shared = common_length(previous_, term);
  append_varint(blocks_, shared);
  append_varint(blocks_, term.size() - shared);
  append_bytes(blocks_, as_bytes(term.substr(shared)));
  append_varint(blocks_, documents);
  append_varint(blocks_, size);
  previous_ = term;
  offset_ += size;
}

Buffer LexiconWriter::finish() {
  append_bytes(blocks_, prefixes_);
  append_bytes(blocks_, starts_);
  append(blocks_, terms_);
  return std::move(blocks_);
}

Buffer sum_lexicons(std::span<const Lexicon* const> lexicons) {
  LexiconWriter writer;
  for (TermUnion terms(lexicons); terms.next();) {
    uint64_t documents = 0;
    for (const auto& holder : terms.holders()) documents += holder.info.documents;
    writer.add(terms.term(), documents, 0);
  }
  return writer.finish();
}

}  // namespace tricache
