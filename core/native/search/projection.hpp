// The projection of list a on list b: the postings of a whose documents are also in b.
#pragma once

#include "index/list.hpp"

namespace tricache {

// `a` is a term's full list. `b` is the other term's full list, or its projection on a.
Buffer project(const ListFormat& format, Bytes a, Bytes b);

// About how many bytes that would take, from a fixed sample of the shorter list.
size_t estimate_projection(const Codec& codec, Bytes a, Bytes b);

}  // namespace tricache
