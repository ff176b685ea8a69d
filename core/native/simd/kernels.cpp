#include "simd/kernels.hpp"

#include <string>

namespace tricache {

const Kernels* detail::active_kernels = &kPortableKernels;

std::vector<const Kernels*> available_kernels() {
  auto tables = vector_kernels();
  tables.push_back(&kPortableKernels);
  return tables;
}

void select_kernels(std::string_view name) {
  for (const Kernels* table : available_kernels()) {
    if (name == table->name) {
      detail::active_kernels = table;
      return;
    }
  }
  throw std::invalid_argument("this processor has no kernels named " + std::string(name));
}

}  // namespace tricache
