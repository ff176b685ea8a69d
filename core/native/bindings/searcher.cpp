// Searches mapped segments in one call. Without pinned statistics, it sums their document
// frequencies on the way.
#include "bindings/python.hpp"
#include "search/evaluation.hpp"

namespace tricache {
namespace {

class Searcher {
 public:
  Searcher(nb::sequence parts, std::vector<std::string> names, Scoring scoring,
           const PyLexicon* pinned)
      : parts_(borrow_parts(held_, parts)),
        names_(std::move(names)),
        scoring_(scoring),
        pinned_(pinned) {}

  nb::object search(std::string_view key, size_t offset, size_t k, nb::handle kind) const {
    TopK top;
    top.reset(offset + k);
    without_gil([&] { collect(key, top); });
    return page_of(top.finish(), offset, k, kind);
  }

  nb::bytes ranking(std::string_view key, size_t depth) const {
    TopK top;
    top.reset(depth);
    without_gil([&] { collect(key, top); });
    Buffer packed;
    write_ranking(top.finish(), packed);
    return to_python(packed);
  }

 private:
  void collect(std::string_view key, TopK& top) const {
    // Kept between queries, so that a plain one allocates nothing.
    thread_local Queries parsed;
    thread_local Selection selection;
    thread_local std::vector<std::optional<TermInfo>> infos;
    thread_local std::vector<double> weights;
    parsed.clear(), infos.clear(), weights.clear();
    parsed.add(key);
    const Query query = parsed[0];
    const size_t terms = query.terms.size();
    for (const Part& part : parts_) part.segment->lexicon.find_all(query.terms, infos);
    for (size_t t = 0; t < terms; ++t) {
      uint64_t documents = 0;
      for (size_t at = t; at < infos.size(); at += terms)
        documents += infos[at] ? infos[at]->documents : 0;
      if (!documents && !query.structure) return;
      if (pinned_) documents = pinned_->document_frequency(query.terms[t]);
      weights.push_back(scoring_.weight(documents));
    }
    for (size_t s = 0; s < parts_.size(); ++s) {
      const auto find = [&](size_t t) { return infos[s * terms + t]; };
      const auto weight_of = [&](size_t t) { return weights[t]; };
      try {
        if (selection.choose(query, *parts_[s].segment, find))
          evaluate_mapped(parts_[s], query, selection, weight_of, scoring_, top);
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

void bind_searcher(nb::module_& module) {
  nb::class_<Searcher>(module, "Searcher")
      .def(nb::init<nb::sequence, std::vector<std::string>, Scoring, const PyLexicon*>(), nb::arg(),
           nb::arg(), nb::arg(), nb::arg("pinned").none() = nb::none(), nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 5>())
      .def("search", &Searcher::search, nb::arg(), nb::arg(), nb::arg(),
           nb::arg("kind") = nb::handle(&PyTuple_Type))
      .def("ranking", &Searcher::ranking);
}

}  // namespace tricache
