// Decides on the candidates of a query with phrases, exclusions or alternatives, and scores them.
//
// Finding candidates needs only score bounds, so a conjunction or a disjunction does that. The
// judge has cursors of its own, and sees just the documents that may enter the top k.
#pragma once

#include "index/part.hpp"
#include "search/query.hpp"
#include "search/ranking.hpp"
#include "search/scorer.hpp"

namespace tricache {

// What one segment has of one term.
struct TermLists {
  Bytes list;  // its list, or any projection of it that holds every match; empty if it has none
  double weight = 0;
  Bytes positions;
};

class Judge {
 public:
  Judge(const Part& part, const Structure& structure, std::span<const TermLists> terms,
        const Scoring& scoring, TopK& top);

  // Documents come in ascending order.
  void consider(uint32_t document);

  uint64_t scored() const { return scored_; }
  // Whether partial evaluation has had its matches.
  bool done() const { return matches_left_ == 0; }

 private:
  struct Term {
    std::optional<Cursor> cursor;
    std::optional<PositionReader> positions;
    double weight = 0;
    uint32_t sought = kNoDocument, place = kChunk;
  };

  bool holds(Term& term);
  double score();
  bool satisfies(const Clause& clause);
  bool matches(const Alternative& alternative);
  bool has_phrase(std::span<const Alternative::Member> members);

  const Part part_;
  const Structure& structure_;
  const Scoring& scoring_;
  const Bm25 bm25_;
  TopK& top_;
  std::vector<Term> terms_;
  std::vector<uint32_t> starts_;
  uint32_t document_ = 0;
  uint64_t scored_ = 0, matches_left_;
};

}  // namespace tricache
