// An index over cached queries, which finds those that a write touches and patches their hits.
//
// A query is filed under its rarest required term, since a document that lacks that cannot match
// it, or else under one term of each alternative. It is also filed under the id of each of its
// hits. New documents come as a small segment, and are scored by the kernel that the nodes use.
#include <map>
#include <unordered_map>
#include <unordered_set>

#include "bindings/python.hpp"
#include "search/evaluation.hpp"
#include "search/slot_index.hpp"

namespace tricache {
namespace {

using Ids = std::unordered_set<std::string_view>;
using Hits = std::vector<Hit>;

// Every match ranks before this.
constexpr double kNoFrontier = -std::numeric_limits<double>::infinity();

Hits hits_of(const nb::bytes& ranking) {
  Hits hits;
  Reader in(view_of(ranking));
  read_ranking(in, [&](const Hit& hit) { hits.push_back(hit); });
  return hits;
}

nb::bytes pack(const Hits& hits) {
  Buffer packed;
  write_ranking(hits, packed);
  return to_python(packed);
}

void keep_distinct(std::vector<uint32_t>& values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

// Every match holds one of these terms, and few other documents do.
std::vector<uint32_t> hashes_to_file_under(const Query& query, const Lexicon& lexicon) {
  using Counted = std::pair<uint64_t, std::string_view>;
  const auto counted = [&](size_t t) {
    return Counted{lexicon.document_frequency(query.terms[t]), query.terms[t]};
  };
  constexpr Counted kNone{UINT64_MAX, ""};
  if (!query.structure) {
    Counted rarest = kNone;
    for (size_t t = 0; t < query.terms.size(); ++t) rarest = std::min(rarest, counted(t));
    return {SlotIndex::hash(rarest.second)};
  }
  std::pair<uint64_t, std::vector<uint32_t>> best{UINT64_MAX, {0}};
  for (const Clause& clause : query.structure->clauses) {
    if (clause.kind != Clause::kRequired || clause.alternatives.empty()) continue;
    decltype(best) own;
    for (const Alternative& alternative : clause.alternatives) {
      Counted rarest = kNone;
      for (const auto& member : alternative.members)
        rarest = std::min(rarest, counted(member.term));
      own.first += rarest.first;
      own.second.push_back(SlotIndex::hash(rarest.second));
    }
    if (own < best) best = std::move(own);
  }
  keep_distinct(best.second);
  return best.second;
}

class QueryIndex {
 public:
  uint32_t add(nb::str key, nb::bytes ranking, uint32_t depth, bool every_match,
               const PyLexicon& lexicon) {
    const Hits hits = hits_of(ranking);
    if (!every_match && hits.empty()) throw std::invalid_argument("the ranking proves nothing");
    const std::vector<uint32_t> terms = hashes_to_file_under(read(key), lexicon);

    if (free_.empty()) {
      free_.push_back(uint32_t(entries_.size()));
      entries_.emplace_back();
    }
    const uint32_t slot = free_.back();
    free_.pop_back();
    entries_[slot] = {std::move(key), std::move(ranking), kNoFrontier, 0, depth, terms[0]};
    if (terms.size() > 1) more_terms_[slot].assign(terms.begin() + 1, terms.end());
    if (!every_match) entries_[slot].end_at(hits.back());
    for (uint32_t term : terms) by_term_.add(term, slot);
    for (const Hit& hit : hits) by_hit_.add(SlotIndex::hash(hit.id), slot);
    return slot;
  }

  void remove(uint32_t slot) {
    Entry& entry = entries_.at(slot);
    if (!entry.key.is_valid()) throw std::out_of_range("the slot is free");
    by_term_.remove(entry.term, slot);
    if (const auto more = more_terms_.extract(slot))
      for (uint32_t term : more.mapped()) by_term_.remove(term, slot);
    for (const Hit& hit : hits_of(entry.ranking)) by_hit_.remove(SlotIndex::hash(hit.id), slot);
    entry = {};
    free_.push_back(slot);
  }

  nb::list holding(const std::vector<std::string_view>& ids) {
    nb::list keys;
    for (uint32_t slot : find_holders({ids.begin(), ids.end()})) keys.append(entries_[slot].key);
    return keys;
  }

  nb::list matching(const PySegment& added, const Scoring& scoring, const PyLexicon& lexicon,
                    bool within_frontier) {
    nb::list found;
    for (const auto& [slot, hits] : find_matches(added, scoring, lexicon, within_frontier))
      found.append(nb::make_tuple(entries_[slot].key, pack(hits)));
    return found;
  }

  nb::list patch(const std::vector<std::string_view>& written, const PySegment& added,
                 const Scoring& scoring, const PyLexicon& lexicon) {
    const Ids ids(written.begin(), written.end());
    auto changes = find_matches(added, scoring, lexicon, true);
    for (uint32_t slot : find_holders(ids)) changes[slot];
    nb::list patched;
    for (auto& [slot, hits] : changes) {
      Entry& entry = entries_[slot];
      for (const Hit& hit : hits_of(entry.ranking)) {
        by_hit_.remove(SlotIndex::hash(hit.id), slot);
        if (!ids.contains(hit.id)) hits.push_back(hit);
      }
      std::sort(hits.begin(), hits.end(), ranks_before);
      if (hits.size() > entry.depth) {
        hits.resize(entry.depth);
        entry.end_at(hits.back());
      }
      for (const Hit& hit : hits) by_hit_.add(SlotIndex::hash(hit.id), slot);
      entry.ranking = pack(hits);
      patched.append(nb::make_tuple(entry.key, entry.ranking, entry.score == kNoFrontier));
    }
    return patched;
  }

 private:
  struct Entry {
    nb::str key = nb::steal<nb::str>(nb::handle());
    nb::bytes ranking;
    // The frontier: the ranking holds every match down to this score and number.
    double score = 0;
    uint64_t number = 0;
    uint32_t depth = 0, term = 0;

    void end_at(const Hit& last) { score = last.score, number = last.number; }
    bool reaches(const Hit& hit) const { return !ranks_before(Hit{score, number, {}}, hit); }
  };

  Query read(const nb::str& key) {
    parsed_.clear();
    parsed_.add(nb::cast<std::string_view>(key));
    return parsed_[0];
  }

  std::vector<uint32_t> find_holders(const Ids& ids) {
    std::vector<uint32_t> slots;
    for (std::string_view id : ids) by_hit_.find(SlotIndex::hash(id), slots);
    keep_distinct(slots);
    std::erase_if(slots, [&](uint32_t slot) {
      const Hits hits = hits_of(entries_[slot].ranking);
      return std::none_of(hits.begin(), hits.end(),
                          [&](auto& hit) { return ids.contains(hit.id); });
    });
    return slots;
  }

  std::map<uint32_t, Hits> find_matches(const Segment& added, const Scoring& scoring,
                                        const Lexicon& lexicon, bool within_frontier) {
    std::vector<uint32_t> slots;
    for (TermIterator terms(added.lexicon); terms.next();)
      by_term_.find(SlotIndex::hash(terms.term()), slots);
    keep_distinct(slots);

    std::map<uint32_t, Hits> matches;
    TopK top;
    Selection selection;
    for (uint32_t slot : slots) {
      const Entry& entry = entries_[slot];
      const Query query = read(entry.key);
      if (!selection.choose(query, added)) continue;
      const auto weight_of = [&](size_t t) {
        return scoring.weight(lexicon.document_frequency(query.terms[t]));
      };
      top.reset(added.documents.size());
      evaluate_mapped({&added, {}}, query, selection, weight_of, scoring, top);
      for (const Hit& hit : top.finish())
        if (!within_frontier || entry.reaches(hit)) matches[slot].push_back(hit);
    }
    return matches;
  }

  std::deque<Entry> entries_;
  std::vector<uint32_t> free_;
  SlotIndex by_term_, by_hit_;
  // For the few queries that are filed under more than their entry's one term.
  std::unordered_map<uint32_t, std::vector<uint32_t>> more_terms_;
  Queries parsed_;
};

}  // namespace

void bind_patching(nb::module_& module) {
  nb::class_<QueryIndex>(module, "QueryIndex")
      .def(nb::init<>())
      .def("add", &QueryIndex::add)
      .def("remove", &QueryIndex::remove)
      .def("holding", &QueryIndex::holding)
      .def("matching", &QueryIndex::matching)
      .def("patch", &QueryIndex::patch);
}

}  // namespace tricache
