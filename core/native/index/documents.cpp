#include "index/documents.hpp"

#include <algorithm>
#include <numeric>

#include "simd/kernels.hpp"

namespace tricache {

Documents::Documents(Bytes lengths, Bytes numbers, Bytes id_ends, Bytes ids, Bytes by_id)
    : lengths_(lengths), by_id_(by_id), numbers_(numbers), id_ends_(id_ends), ids_(ids) {
  const size_t count = lengths_.size();
  require(count < kNoDocument, "a segment holds at most 2,147,483,646 documents");
  require(numbers_.size() == count && id_ends_.size() == count && by_id_.size() == count,
          "the document sections differ in length");
}

std::string_view Documents::id(uint32_t document) const {
  const uint64_t end = id_ends_[checked(document)], start = document ? id_ends_[document - 1] : 0;
  require(start <= end && end <= ids_.size(), "an id lies outside its section");
  return as_text(ids_.subspan(start, end - start));
}

std::optional<uint32_t> Documents::find(std::string_view wanted) const {
  size_t low = 0, high = size();
  while (low < high) {
    const size_t middle = (low + high) / 2;
    const int order = id(by_id_[middle]).compare(wanted);
    if (order == 0) return by_id_[middle];
    order < 0 ? low = middle + 1 : high = middle;
  }
  return std::nullopt;
}

void DocumentsWriter::add(std::string_view id, uint64_t number, uint32_t length) {
  append(lengths, length);
  append(numbers, number);
  append_bytes(ids, as_bytes(id));
  append<uint64_t>(id_ends, ids.size());
  tokens += length;
}

void DocumentsWriter::finish() {
  by_id.resize(lengths.size());
  const Documents documents(lengths, numbers, id_ends, ids, by_id);
  std::vector<uint32_t> order(documents.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](uint32_t a, uint32_t b) { return documents.id(a) < documents.id(b); });
  for (size_t i = 0; i < order.size(); ++i) store(&by_id[4 * i], order[i]);
}

}  // namespace tricache
