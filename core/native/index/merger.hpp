// Joins segments into one. Of documents with the same id, only the one written last is kept.
#pragma once

#include "index/segment.hpp"

namespace tricache {

class Merger {
 public:
  // Writes the documents at once. The segments and `out` must outlive the merger.
  Merger(std::vector<const Segment*> segments, SegmentWriter& out);

  // The documents of one input that were left out, in ascending order.
  std::vector<uint32_t> dropped(size_t segment) const;

  // Writes lists until `out` holds this many bytes of them. False once all are written.
  bool write_lists(size_t bytes);

 private:
  void drop_replaced();

  std::vector<const Segment*> segments_;
  SegmentWriter& out_;
  // Each input document's place in the output, or kNoDocument.
  std::vector<std::vector<uint32_t>> places_;
  TermUnion terms_;
  Postings postings_;
};

}  // namespace tricache
