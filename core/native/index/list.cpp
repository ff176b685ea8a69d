#include "index/list.hpp"

namespace tricache {

void ListFormat::write(std::span<const uint32_t> documents, std::span<const uint32_t> frequencies,
                       Buffer& out) const {
  const size_t start = out.size(), chunks = (documents.size() + kChunk - 1) / kChunk;
  append<uint32_t>(out, 0);
  append_varint(out, documents.size());
  const size_t head = out.size(), lasts = head + sizeof(Peak), starts = lasts + 4 * chunks,
               peaks = starts + 4 * chunks;
  if (chunks > 1) out.resize(peaks + sizeof(Peak) * chunks);
  const size_t body = out.size();

  Peak list_peak{0, 0};
  uint32_t previous = ~0u, values[kChunk];
  for (size_t chunk = 0; chunk < chunks; ++chunk) {
    const size_t first = chunk * kChunk, count = std::min(kChunk, documents.size() - first);
    if (chunks > 1) {
      for (size_t i = 0; i < count; ++i) {
        require(documents[first + i] < lengths.size(),
                "a posting names a document that does not exist");
        values[i] = lengths[documents[first + i]];
      }
      const Peak peak = find_peak(frequencies.subspan(first, count), values, average_length);
      if (out.size() - body > UINT32_MAX) throw std::length_error("a list is over 4 GiB");
      store(&out[lasts + 4 * chunk], documents[first + count - 1]);
      store(&out[starts + 4 * chunk], uint32_t(out.size() - body));
      store(&out[peaks + sizeof(Peak) * chunk], peak);
      list_peak.raise(peak);
    }
    values[0] = documents[first] - previous - 1;
    for (size_t i = 1; i < count; ++i)
      values[i] = documents[first + i] - documents[first + i - 1] - 1;
    previous = documents[first + count - 1];
    codec.encode({values, count}, out);
    for (size_t i = 0; i < count; ++i) values[i] = frequencies[first + i] - 1;
    codec.encode({values, count}, out);
  }
  if (chunks > 1) store(&out[head], list_peak);
  store(&out[start], kernels().crc32c(Bytes(out).subspan(start + 4)));
}

bool is_intact(Bytes list) {
  return list.size() > 4 && load<uint32_t>(list.data()) == kernels().crc32c(list.subspan(4));
}

Cursor::Cursor(const Codec& codec, Bytes list) : codec_(&codec) {
  Reader in(list);
  in.take(4);
  const uint64_t size = in.varint();
  require(size < kNoDocument, "a list is too long");
  size_ = uint32_t(size);
  chunks_ = uint32_t((size + kChunk - 1) / kChunk);
  if (chunks_ > 1) {
    list_peak_ = in.fixed<Peak>();
    lasts_ = Packed<uint32_t>(in.take(4 * size_t(chunks_)));
    starts_ = Packed<uint32_t>(in.take(4 * size_t(chunks_)));
    peaks_ = Packed<Peak>(in.take(sizeof(Peak) * chunks_));
  }
  body_ = in.rest();
}

Peak Cursor::peak_through(uint32_t last) const {
  Peak peak = chunk_peak();
  for (uint32_t i = chunk_ + 1; i < chunks_ && lasts_[i - 1] < last; ++i) peak.raise(peaks_[i]);
  return peak;
}

void Cursor::prefetch(uint32_t chunk) const {
  if (chunks_ < 2 || chunk >= chunks_) return;
  // About as much as a chunk's documents take.
  for (size_t at = starts_[chunk], end = std::min(at + 192, body_.size()); at < end; at += 64)
    __builtin_prefetch(&body_[at]);
}

void Cursor::gallop(uint32_t target) {
  uint32_t below = chunk_, step = 1;  // chunk `below` ends before the target
  for (; below + step < chunks_ && lasts_[below + step] < target; step *= 2) below += step;
  for (step /= 2; step; step /= 2)
    if (below + step < chunks_ && lasts_[below + step] < target) below += step;
  chunk_ = below + 1;
  prefetch(chunk_);
}

void Cursor::decode_documents() {
  Reader in(body_);
  if (chunks_ > 1) in.take(starts_[chunk_]);
  prefetch(chunk_ + 1);
  const uint32_t count = chunk_size();
  codec_->decode(in, count, documents_);
  uint32_t previous = lowest() - 1;
  if (count == kChunk) {
    kernels().accumulate(documents_, previous);
  } else {
    for (size_t i = 0; i < count; ++i) documents_[i] = previous += documents_[i] + 1;
    std::fill(documents_ + count, documents_ + kChunk, kNoDocument);
  }
  frequencies_ = {in.rest().data(), count};
  decoded_ = chunk_;
}

uint32_t Cursor::pick_frequency(Frequencies of, size_t position) const {
  require(position < of.count, "a posting names a document that does not exist");
  return codec_->pick(Reader(Bytes(of.start, body_.data() + body_.size())), of.count, position) + 1;
}

void Cursor::decode_frequencies(Frequencies of) {
  Reader in(Bytes(of.start, body_.data() + body_.size()));
  codec_->decode(in, of.count, frequencies_less_one_);
  decoded_frequencies_ = of.start;
}

}  // namespace tricache
