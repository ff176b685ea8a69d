// Gives each distinct string a dense number, in order of first appearance.
#pragma once

#include <string>

#include "bytes.hpp"

namespace tricache {

class StringTable {
 public:
  uint32_t size() const { return uint32_t(ends_.size() - 1); }

  std::string_view operator[](uint32_t number) const {
    return {text_.data() + ends_[number], ends_[number + 1] - ends_[number]};
  }

  uint32_t intern(std::string_view text) {
    const uint64_t key = key_of(text);
    for (size_t at = home(key);; at = (at + 1) & (slots_.size() - 1)) {
      Slot& slot = slots_[at];
      if (slot.number == kEmpty) return insert(slot, key, text);
      if (slot.key == key && slot.size == text.size() &&
          (text.size() <= 8 || (*this)[slot.number] == text))
        return slot.number;
    }
  }

 private:
  static constexpr uint32_t kEmpty = ~0u;
  static constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;

  struct Slot {
    uint64_t key = 0;
    uint32_t size = 0, number = kEmpty;
  };

  // With its size, the key of a string of up to eight bytes identifies it, so most look-ups touch
  // one slot and nothing else. A longer string's key is a hash.
  static uint64_t key_of(std::string_view text) {
    const uint8_t* bytes = as_bytes(text).data();
    const size_t size = text.size();
    if (size == 0) return 0;
    if (size < 4) return bytes[0] | bytes[size / 2] << 8 | bytes[size - 1] << 16;
    if (size <= 8) return load<uint32_t>(bytes) | uint64_t(load<uint32_t>(bytes + size - 4)) << 32;
    uint64_t hash = load<uint64_t>(bytes + size - 8);
    for (size_t at = 0; at + 8 < size; at += 8)
      hash = std::rotl(hash * kGoldenRatio, 29) ^ load<uint64_t>(bytes + at);
    return hash;
  }

  size_t home(uint64_t key) const { return (key ^ key >> 29) * kGoldenRatio >> shift_; }

  uint32_t insert(Slot& slot, uint64_t key, std::string_view text) {
    const uint32_t number = size();
    slot = {key, uint32_t(text.size()), number};
    text_ += text;
    ends_.push_back(text_.size());
    if (2 * size_t(size()) > slots_.size()) grow();
    return number;
  }

  void grow() {
    std::vector<Slot> old(2 * slots_.size());
    old.swap(slots_);
    --shift_;
    for (const Slot& slot : old) {
      if (slot.number == kEmpty) continue;
      size_t at = home(slot.key);
      while (slots_[at].number != kEmpty) at = (at + 1) & (slots_.size() - 1);
      slots_[at] = slot;
    }
  }

  std::vector<Slot> slots_ = std::vector<Slot>(1024);
  unsigned shift_ = 64 - 10;
  std::string text_;
  std::vector<size_t> ends_{0};
};

}  // namespace tricache
