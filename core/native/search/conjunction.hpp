// Block-max top-k over the documents that are in every list.
#pragma once

#include "index/segment.hpp"
#include "search/ranking.hpp"
#include "search/scorer.hpp"

namespace tricache {

struct WeightedList {
  Bytes list;  // a term's list, or any projection of it that holds every match
  double weight;
};

// Offers the matches to `top`, less those that provably cannot enter it. The terms are in byte
// order. Returns the number of documents that were scored in full.
uint64_t evaluate_conjunction(const Segment& segment, std::span<const WeightedList> terms,
                              const Scoring& scoring, TopK& top);

}  // namespace tricache
