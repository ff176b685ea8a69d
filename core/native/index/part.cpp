#include "index/part.hpp"

namespace tricache {
namespace {

uint64_t live_documents(const Part& part, const TermInfo& term) {
  if (part.tombstones.empty()) return term.documents;
  uint64_t live = 0;
  Cursor cursor(part.segment->format.codec, part.segment->mapped_list(term));
  for (; !cursor.done(); cursor.next_chunk())
    for (uint32_t document : std::span(cursor.documents(), cursor.chunk_size()))
      live += !part.tombstones.has(document);
  return live;
}

}  // namespace

std::vector<const Lexicon*> lexicons_of(std::span<const Part> parts) {
  std::vector<const Lexicon*> lexicons;
  for (const Part& part : parts) lexicons.push_back(&part.segment->lexicon);
  return lexicons;
}

Buffer count_terms(std::span<const Part> parts) {
  LexiconWriter writer;
  for (TermUnion terms(lexicons_of(parts)); terms.next();) {
    uint64_t documents = 0;
    for (const auto& holder : terms.holders())
      documents += live_documents(parts[holder.lexicon], holder.info);
    if (documents) writer.add(terms.term(), documents, 0);
  }
  return writer.finish();
}

}  // namespace tricache
