// Building projections, and counting the pairs that they are admitted by.
#include "bindings/python.hpp"
#include "search/pair_window.hpp"
#include "search/projection.hpp"

namespace tricache {
namespace {

using Repeat = std::tuple<size_t, size_t, uint32_t>;

// A long query counts only the pairs that can save most: its longest lists with its shortest.
constexpr size_t kListsPaired = 8;

std::vector<Repeat> observe(PairWindow& window, const std::vector<uint64_t>& keys,
                            const std::vector<uint64_t>& sizes, uint64_t min_size,
                            uint64_t min_size_at_first) {
  if (keys.size() != sizes.size()) throw std::invalid_argument("each list needs a key and a size");
  std::vector<size_t> longest_first(keys.size());
  for (size_t i = 0; i < keys.size(); ++i) longest_first[i] = i;
  std::sort(longest_first.begin(), longest_first.end(),
            [&](size_t a, size_t b) { return sizes[a] != sizes[b] ? sizes[a] > sizes[b] : a < b; });

  window.start_query();
  std::vector<Repeat> repeats;
  const size_t count = keys.size(), shortest = count - std::min(count, kListsPaired);
  for (size_t i = 0; i < std::min(count, kListsPaired); ++i) {
    const size_t a = longest_first[i];
    if (sizes[a] < min_size) break;
    for (size_t j = count; j-- > std::max(i + 1, shortest);) {
      const size_t b = longest_first[j];
      const uint32_t seen = window.add(keys[a], keys[b]);
      const uint64_t least = seen > 1 ? min_size : std::max(min_size, min_size_at_first);
      if (sizes[a] >= least) repeats.emplace_back(a, b, seen);
      if (sizes[b] >= least) repeats.emplace_back(b, a, seen);
    }
  }
  return repeats;
}

}  // namespace

void bind_projections(nb::module_& module) {
  module.def("project", [](const PySegment& segment, nb::handle a, nb::handle b) {
    Borrowed held;
    const Bytes a_list = held.borrow(a), b_list = held.borrow(b);
    return to_python(without_gil([&] { return project(segment.format, a_list, b_list); }));
  });
  module.def("estimate_projection", [](const PySegment& segment, nb::handle a, nb::handle b) {
    Borrowed held;
    return estimate_projection(segment.format.codec, held.borrow(a), held.borrow(b));
  });

  nb::class_<PairWindow>(module, "PairWindow")
      .def(nb::init<size_t, size_t>())
      .def("__len__", &PairWindow::queries)
      .def_prop_rw("length", &PairWindow::length, &PairWindow::set_length)
      .def("observe", observe, nb::arg(), nb::arg(), nb::arg(),
           nb::arg("min_size_at_first") = UINT64_MAX);
}

}  // namespace tricache
