// Block-max MaxScore over the documents that are in any list.
#pragma once

#include "search/judge.hpp"

namespace tricache {

// Gives the judge every such document, less those that provably cannot enter `top`.
void evaluate_disjunction(const Part& part, std::span<const TermLists> terms,
                          const Scoring& scoring, const TopK& top, Judge& judge);

}  // namespace tricache
