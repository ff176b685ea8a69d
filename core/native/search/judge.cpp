#include "search/judge.hpp"

namespace tricache {

Judge::Judge(const Part& part, const Structure& structure, std::span<const TermLists> terms,
             const Scoring& scoring, TopK& top)
    : part_(part),
      structure_(structure),
      scoring_(scoring),
      bm25_(scoring, part.segment->format.average_length),
      top_(top),
      terms_(terms.size()),
      matches_left_(scoring.stop_after ? scoring.stop_after : UINT64_MAX) {
  const Codec& codec = part.segment->format.codec;
  for (size_t t = 0; t < terms.size(); ++t) {
    if (terms[t].list.empty()) continue;
    Term& term = terms_[t];
    term.weight = terms[t].weight;
    term.cursor.emplace(codec, terms[t].list);
    if (!terms[t].positions.empty())
      term.positions.emplace(codec, terms[t].positions, term.cursor->chunks());
  }
}

void Judge::consider(uint32_t document) {
  if (done() || part_.tombstones.has(document)) return;
  document_ = document;
  const double sum = score();
  // Positions cost more than a score, so they are read only for a document that would rank.
  if (scoring_.prunes() && sum < top_.threshold()) return;
  for (const Clause& clause : structure_.clauses)
    if (!satisfies(clause)) return;
  --matches_left_;
  const Documents& documents = part_.segment->documents;
  top_.offer({sum, documents.number(document), documents.id(document)});
}

bool Judge::holds(Term& term) {
  if (term.cursor && term.sought != document_)
    term.place = uint32_t(term.cursor->find(term.sought = document_));
  return term.place != kChunk;
}

double Judge::score() {
  ++scored_;
  const uint32_t length = part_.segment->documents.length(document_);
  double sum = 0;
  for (size_t t = 0; t < terms_.size(); ++t) {
    Term& term = terms_[t];
    if (!structure_.roles[t].scored || !holds(term)) continue;
    const uint32_t tf = term.cursor->frequency(term.cursor->frequencies(), term.place);
    const bool cosine = scoring_.measure == Measure::kCosine;
    sum += term.weight * (cosine ? Cosine().share(tf, length) : bm25_.share(tf, length));
  }
  return sum;
}

bool Judge::satisfies(const Clause& clause) {
  if (clause.kind == Clause::kOptional) return true;
  const bool found = std::any_of(clause.alternatives.begin(), clause.alternatives.end(),
                                 [this](const Alternative& each) { return matches(each); });
  return found == (clause.kind == Clause::kRequired);
}

bool Judge::matches(const Alternative& alternative) {
  for (const auto& member : alternative.members)
    if (!holds(terms_[member.term])) return false;
  return !alternative.phrase || has_phrase(alternative.members);
}

// Each member strikes out the starts that it does not follow at its offset.
bool Judge::has_phrase(std::span<const Alternative::Member> members) {
  starts_.clear();
  for (const auto& member : members) {
    Term& term = terms_[member.term];
    require(term.positions.has_value(), "a phrase lacks its positions");
    const auto positions = term.positions->of(*term.cursor, term.place);
    if (&member == members.data()) {
      for (uint32_t position : positions)
        if (position >= member.offset) starts_.push_back(position - member.offset);
    } else {
      size_t kept = 0, at = 0;
      for (const uint64_t start : starts_) {
        while (at < positions.size() && positions[at] < start + member.offset) ++at;
        if (at == positions.size()) break;
        if (positions[at] == start + member.offset) starts_[kept++] = uint32_t(start);
      }
      starts_.resize(kept);
    }
    if (starts_.empty()) return false;
  }
  return true;
}

}  // namespace tricache
