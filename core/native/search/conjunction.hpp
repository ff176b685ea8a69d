// Block-max top-k over the documents that are in every list.
#pragma once

#include "index/part.hpp"
#include "search/ranking.hpp"
#include "search/scorer.hpp"

namespace tricache {

struct WeightedList {
  Bytes list;  // a term's list, or any projection of it that holds every match
  double weight;
};

// Offers the matches to `top`, less those that provably cannot enter it. The terms are in byte
// order. Returns the number of documents that were scored in full.
uint64_t evaluate_conjunction(const Part& part, std::span<const WeightedList> terms,
                              const Scoring& scoring, TopK& top);

// The same with lists straight from the segment's memory. `weight_of` takes a term's place, and is
// called only if the segment has every term.
template <class WeightOf>
void evaluate_mapped(const Part& part, std::span<const std::string_view> terms, WeightOf weight_of,
                     const Scoring& scoring, TopK& top) {
  thread_local std::vector<WeightedList> lists;
  lists.clear();
  for (std::string_view term : terms) {
    const auto info = part.segment->lexicon.find(term);
    if (!info) return;
    lists.push_back({part.segment->mapped_list(*info), 0});
  }
  for (size_t t = 0; t < lists.size(); ++t) lists[t].weight = weight_of(t);
  evaluate_conjunction(part, lists, scoring, top);
}

}  // namespace tricache
