// Weighing, resolving, evaluating and merging queries, a batch at a time.
#include "bindings/python.hpp"
#include "search/conjunction.hpp"

namespace tricache {
namespace {

// Analysed queries: each ends with a line feed, and its terms are parted by spaces.
class Queries {
 public:
  explicit Queries(std::string text) : text_(std::move(text)) {
    for (size_t at = 0, start = 0; at < text_.size(); ++at) {
      if (text_[at] != ' ' && text_[at] != '\n') continue;
      if (at > start) terms_.emplace_back(&text_[start], at - start);
      if (text_[at] == '\n') starts_.push_back(terms_.size());
      start = at + 1;
    }
  }
  Queries(const Queries&) = delete;

  size_t size() const { return starts_.size() - 1; }
  size_t first_term(size_t query) const { return starts_[query]; }
  std::span<const std::string_view> all_terms() const { return terms_; }
  std::span<const std::string_view> terms(size_t query) const {
    return all_terms().subspan(starts_[query], starts_[query + 1] - starts_[query]);
  }

 private:
  std::string text_;
  std::vector<std::string_view> terms_;
  std::vector<size_t> starts_{0};
};

struct Batch : Queries {
  Batch(std::string text, nb::bytes packed_weights, nb::bytes packed_depths)
      : Queries(std::move(text)),
        weights(held.borrow(packed_weights)),
        depths(held.borrow(packed_depths)) {
    require(weights.size() == all_terms().size() && depths.size() == size(),
            "a batch needs a weight for each term and a depth for each query");
  }

  Borrowed held;
  Packed<double> weights;
  Packed<uint32_t> depths;
};

nb::bytes weigh(const Scoring& scoring, const PyLexicon& lexicon, std::string text) {
  const Queries queries(std::move(text));
  Buffer weights;
  for (std::string_view term : queries.all_terms())
    append(weights, scoring.weight(lexicon.document_frequency(term)));
  return to_python(weights);
}

nb::list resolve(const Queries& batch, const PySegment& segment, uint64_t key_base) {
  nb::list resolved;
  std::vector<uint64_t> keys, sizes;
  for (size_t query = 0; query < batch.size(); ++query) {
    keys.clear(), sizes.clear();
    for (std::string_view term : batch.terms(query)) {
      const auto info = segment.lexicon.find(term);
      if (!info) break;
      keys.push_back(key_base + info->offset);
      sizes.push_back(info->size);
    }
    if (!keys.empty() && keys.size() == batch.terms(query).size())
      resolved.append(nb::make_tuple(query, keys, sizes));
  }
  return resolved;
}

// Each plan is a query's number and a list for each of its terms. Queries in [first, end) that have
// no plan get an empty ranking.
nb::tuple evaluate(const Batch& batch, nb::handle given, const Scoring& scoring, size_t first,
                   size_t end, nb::sequence plans) {
  if (first > end || end > batch.size()) throw std::out_of_range("no such queries in the batch");
  Borrowed held;
  const Part part = borrow_part(held, given);
  std::vector<WeightedList> lists(batch.first_term(end) - batch.first_term(first));
  const auto lists_of = [&](size_t query) {
    return std::span(lists).subspan(batch.first_term(query) - batch.first_term(first),
                                    batch.terms(query).size());
  };
  std::vector<bool> planned(end - first);
  for (nb::handle plan : plans) {
    const auto [query, buffers] = nb::cast<std::pair<size_t, nb::sequence>>(plan);
    planned.at(query - first) = true;
    const auto terms = lists_of(query);
    if (nb::len(buffers) != terms.size()) throw std::invalid_argument("a plan needs a list a term");
    for (size_t i = 0; i < terms.size(); ++i)
      terms[i] = {held.borrow(buffers[i]), batch.weights[batch.first_term(query) + i]};
  }

  Buffer rankings;
  uint64_t scored = 0;
  without_gil([&] {
    TopK top;
    for (size_t query = first; query < end; ++query) {
      top.reset(batch.depths[query]);
      if (planned[query - first])
        scored += evaluate_conjunction(part, lists_of(query), scoring, top);
      write_ranking(top.finish(), rankings);
    }
  });
  return nb::make_tuple(to_python(rankings), scored);
}

nb::bytes evaluate_in_memory(const Batch& batch, nb::sequence given, const Scoring& scoring) {
  Borrowed held;
  const std::vector<Part> parts = borrow_parts(held, given);
  Buffer rankings;
  without_gil([&] {
    TopK top;
    for (size_t query = 0; query < batch.size(); ++query) {
      top.reset(batch.depths[query]);
      const auto weight_of = [&](size_t t) { return batch.weights[batch.first_term(query) + t]; };
      for (const Part& part : parts)
        evaluate_mapped(part, batch.terms(query), weight_of, scoring, top);
      write_ranking(top.finish(), rankings);
    }
  });
  return to_python(rankings);
}

nb::list merge_rankings(nb::list parts, nb::bytes packed_depths) {
  Borrowed held;
  const Packed<uint32_t> depths(held.borrow(packed_depths));
  std::vector<Reader> readers;
  for (nb::handle part : parts) readers.emplace_back(held.borrow(part));
  nb::list merged;
  TopK top;
  Buffer ranking;
  for (size_t query = 0; query < depths.size(); ++query) {
    top.reset(depths[query]);
    for (Reader& in : readers) read_ranking(in, [&](const Hit& hit) { top.offer(hit); });
    ranking.clear();
    write_ranking(top.finish(), ranking);
    merged.append(to_python(ranking));
  }
  return merged;
}

nb::list page_of(std::span<const Hit> hits, size_t offset, size_t k) {
  nb::list page;
  for (size_t i = offset; i < hits.size() && i - offset < k; ++i)
    page.append(nb::make_tuple(hits[i].id, hits[i].score));
  return page;
}

// Searches mapped segments in one call. Without pinned statistics, it sums their document
// frequencies on the way.
class Searcher {
 public:
  Searcher(nb::sequence parts, std::vector<std::string> names, Scoring scoring,
           const PyLexicon* pinned)
      : parts_(borrow_parts(held_, parts)),
        names_(std::move(names)),
        scoring_(scoring),
        pinned_(pinned) {}

  nb::list search(const std::vector<std::string_view>& terms, size_t offset, size_t k) const {
    TopK top;
    top.reset(offset + k);
    without_gil([&] { collect(terms, top); });
    return page_of(top.finish(), offset, k);
  }

  nb::bytes ranking(const std::vector<std::string_view>& terms, size_t depth) const {
    TopK top;
    top.reset(depth);
    without_gil([&] { collect(terms, top); });
    Buffer packed;
    write_ranking(top.finish(), packed);
    return to_python(packed);
  }

 private:
  void collect(const std::vector<std::string_view>& terms, TopK& top) const {
    std::vector<TermInfo> infos(parts_.size() * terms.size());
    std::vector<WeightedList> lists(terms.size());
    for (size_t t = 0; t < terms.size(); ++t) {
      uint64_t documents = 0;
      for (size_t s = 0; s < parts_.size(); ++s) {
        infos[s * terms.size() + t] =
            parts_[s].segment->lexicon.find(terms[t]).value_or(TermInfo{});
        documents += infos[s * terms.size() + t].documents;
      }
      if (!documents) return;
      lists[t].weight =
          scoring_.weight(pinned_ ? pinned_->document_frequency(terms[t]) : documents);
    }
    for (size_t s = 0; s < parts_.size(); ++s) {
      const auto here = std::span(infos).subspan(s * terms.size(), terms.size());
      if (std::any_of(here.begin(), here.end(), [](auto& info) { return !info.documents; }))
        continue;
      try {
        for (size_t t = 0; t < terms.size(); ++t)
          lists[t].list = parts_[s].segment->mapped_list(here[t]);
        evaluate_conjunction(parts_[s], lists, scoring_, top);
      } catch (const Damaged&) {
        throw Damaged(names_.at(s));
      }
    }
  }

  Borrowed held_;
  std::vector<Part> parts_;
  std::vector<std::string> names_;
  Scoring scoring_;
  const Lexicon* pinned_;
};

}  // namespace

void bind_search(nb::module_& module) {
  nb::class_<Scoring>(module, "Scoring")
      .def(
          "__init__",
          [](Scoring* self, std::string_view measure, double k1, double b, bool pruning,
             uint64_t documents, uint64_t tokens, uint64_t stop_after) {
            if (measure != "bm25" && measure != "cosine")
              throw std::invalid_argument("there is no measure named " + std::string(measure));
            new (self) Scoring{measure == "bm25" ? Measure::kBm25 : Measure::kCosine,
                               k1,
                               b,
                               pruning,
                               stop_after,
                               documents,
                               average_length(tokens, documents)};
          },
          nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
          nb::arg("stop_after") = 0)
      .def("weigh", weigh);

  nb::class_<Queries>(module, "Queries")
      .def(nb::init<std::string>())
      .def("__len__", &Queries::size)
      .def("resolve", resolve);

  nb::class_<Batch, Queries>(module, "Batch")
      .def(nb::init<std::string, nb::bytes, nb::bytes>())
      .def("evaluate", evaluate)
      .def("evaluate_in_memory", evaluate_in_memory);

  nb::class_<Searcher>(module, "Searcher")
      .def(nb::init<nb::sequence, std::vector<std::string>, Scoring, const PyLexicon*>(), nb::arg(),
           nb::arg(), nb::arg(), nb::arg("pinned").none() = nb::none(), nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 5>())
      .def("search", &Searcher::search)
      .def("ranking", &Searcher::ranking);

  module.def("merge_rankings", merge_rankings);
  module.def("ranking_size", [](nb::bytes ranking) { return Reader(view_of(ranking)).varint(); });
  module.def("ranking_page", [](nb::bytes ranking, size_t offset, size_t k) {
    std::vector<Hit> hits;
    Reader in(view_of(ranking));
    read_ranking(in, [&](const Hit& hit) { hits.push_back(hit); });
    return page_of(hits, offset, k);
  });
}

}  // namespace tricache
