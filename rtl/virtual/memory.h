// The card's memory, and a slave port on it with latency and random stalls.
#pragma once

#include <cstdint>
#include <cstring>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <random>
#include <vector>

#include "image.h"
#include "verilated.h"

constexpr uint64_t kWordBytes = 64;

struct Buffer {
  uint64_t address;
  size_t bytes;
  // Only a sync carries bytes from one to the other. The card's is padded to whole words.
  std::vector<uint8_t> on_host;
  std::vector<uint8_t> on_card;
};

class Memory {
 public:
  explicit Memory(uint64_t bytes) : free_bytes_(bytes) {}

  // Returns null if there is no room. A new buffer holds arbitrary bytes, as a real one may.
  std::shared_ptr<Buffer> allocate(size_t bytes) {
    const std::lock_guard lock(mutex_);
    if (bytes == 0 || bytes > free_bytes_) return nullptr;
    const size_t padded = (bytes + kWordBytes - 1) / kWordBytes * kWordBytes;
    auto buffer = std::make_shared<Buffer>(Buffer{
        next_address_, bytes, std::vector<uint8_t>(bytes), std::vector<uint8_t>(padded, kFiller)});
    buffers_[next_address_] = buffer;
    free_bytes_ -= bytes;
    // No address is used twice, and a gap follows each buffer, so a stray access meets nothing.
    next_address_ += (bytes / kPageBytes + 2) * kPageBytes;
    return buffer;
  }

  void free(const Buffer& buffer) {
    const std::lock_guard lock(mutex_);
    free_bytes_ += buffer.bytes;
    buffers_.erase(buffer.address);
  }

  // The buffer that has all of these words, if there is one.
  std::shared_ptr<Buffer> find(uint64_t address, uint64_t words) {
    const std::lock_guard lock(mutex_);
    auto after = buffers_.upper_bound(address);
    if (after == buffers_.begin()) return nullptr;
    const auto& buffer = std::prev(after)->second;
    return address - buffer->address + words * kWordBytes <= buffer->on_card.size() ? buffer : nullptr;
  }

 private:
  static constexpr uint64_t kPageBytes = 4096;
  static constexpr uint8_t kFiller = 0xa5;

  std::mutex mutex_;
  std::map<uint64_t, std::shared_ptr<Buffer>> buffers_;
  uint64_t free_bytes_;
  uint64_t next_address_ = uint64_t{1} << 36;
};

// The signals of one AXI4 port of the kernel.
struct Pins {
  CData &awvalid, &awready, &awlen, &wvalid, &wready, &wlast, &bvalid, &bresp;
  CData &arvalid, &arready, &arlen, &rvalid, &rlast, &rresp;
  QData &awaddr, &araddr, &wstrb;
  VlWide<16>&wdata, &rdata;
};

// Moves a word a cycle each way, and answers in order. An access outside a buffer gets an error.
class MemoryPort {
 public:
  MemoryPort(Pins pins, Memory& memory, const Image& image, uint64_t seed)
      : pins_(pins), memory_(memory), image_(image), random_(seed) {}

  // Sets its signals for the edge at `now`, and does what they hand over. The kernel's outputs come
  // from registers, and it is always ready for answers.
  void step(uint64_t now, bool is_frozen) {
    const auto moves = [&] { return !is_frozen && (image_.stall_percent == 0 || random_() % 100 >= image_.stall_percent); };
    pins_.arready = reads_.size() < kMaxBursts && moves();
    pins_.awready = writes_.size() < kMaxBursts && moves();
    pins_.wready = !writes_.empty() && moves();
    pins_.rvalid = !reads_.empty() && reads_.front().due <= now && moves();
    pins_.bvalid = !written_.empty() && written_.front().due <= now && moves();
    if (pins_.rvalid != 0) give_word();
    if (pins_.bvalid != 0) acknowledge();
    if (pins_.wvalid != 0 && pins_.wready != 0) take_word(now);
    if (pins_.arvalid != 0 && pins_.arready != 0) reads_.push_back(open(pins_.araddr, pins_.arlen, now));
    if (pins_.awvalid != 0 && pins_.awready != 0) writes_.push_back(open(pins_.awaddr, pins_.awlen, now));
  }

 private:
  static constexpr size_t kMaxBursts = 64;
  static constexpr CData kOkay = 0, kDecodeError = 3;

  struct Burst {
    std::shared_ptr<Buffer> buffer;
    uint64_t offset;
    uint64_t words_left;
    uint64_t due;
  };

  Burst open(uint64_t address, uint64_t len, uint64_t now) {
    auto buffer = memory_.find(address, len + 1);
    const uint64_t offset = buffer ? address - buffer->address : 0;
    return {std::move(buffer), offset, len + 1, now + image_.latency};
  }

  void give_word() {
    Burst& burst = reads_.front();
    if (burst.buffer) std::memcpy(pins_.rdata.data(), &burst.buffer->on_card[burst.offset], kWordBytes);
    pins_.rresp = burst.buffer ? kOkay : kDecodeError;
    burst.offset += kWordBytes;
    pins_.rlast = --burst.words_left == 0;
    if (pins_.rlast != 0) reads_.pop_front();
  }

  void take_word(uint64_t now) {
    Burst& burst = writes_.front();
    for (uint64_t byte = 0; byte < kWordBytes && burst.buffer; byte++, burst.offset++) {
      if ((pins_.wstrb >> byte & 1) == 0) continue;
      if (burst.offset >= burst.buffer->bytes) {
        burst.buffer = nullptr;
      } else {
        burst.buffer->on_card[burst.offset] = pins_.wdata[byte / 4] >> (byte % 4 * 8);
      }
    }
    if (--burst.words_left > 0) return;
    burst.due = now + image_.latency;
    written_.push_back(std::move(burst));
    writes_.pop_front();
  }

  void acknowledge() {
    pins_.bresp = written_.front().buffer ? kOkay : kDecodeError;
    written_.pop_front();
  }

  Pins pins_;
  Memory& memory_;
  const Image& image_;
  std::minstd_rand random_;
  std::deque<Burst> reads_, writes_, written_;
};
