// The kernel, its clock and its memory. Time passes only while the host reaches a register.
#pragma once

#include <cstdint>
#include <iterator>
#include <random>
#include <vector>

#include "Vaccel_core.h"
#include "image.h"
#include "memory.h"

#define PIN(name) kernel.m_axi_##name[port]

inline Pins pins_of(Vaccel_core& kernel, size_t port) {
  return {PIN(awvalid), PIN(awready), PIN(awlen),   PIN(wvalid), PIN(wready), PIN(wlast), PIN(bvalid),
          PIN(bresp),   PIN(arvalid), PIN(arready), PIN(arlen),  PIN(rvalid), PIN(rlast), PIN(rresp),
          PIN(awaddr),  PIN(araddr),  PIN(wstrb),   PIN(wdata),  PIN(rdata)};
}

class Card {
 public:
  explicit Card(const Image& loaded)
      : image(loaded),
        memory(image.memory_mib << 20),
        kernel_(configured(context_, image)),
        random_(image.seed) {
    for (size_t port = 0; port < std::size(kernel_.m_axi_awvalid); port++) {
      ports_.emplace_back(pins_of(kernel_, port), memory, image, image.seed + port);
    }
    kernel_.s_axi_control_awvalid = kernel_.s_axi_control_wvalid = kernel_.s_axi_control_arvalid = 0;
    kernel_.s_axi_control_bready = kernel_.s_axi_control_rready = 0;
    kernel_.ap_clk = kernel_.ap_rst_n = 0;
    // Registers start at random, so nothing holds until the reset has reached them all.
    context_.assertOn(false);
    is_frozen = true;
    for (int cycle = 0; cycle < kResetCycles; cycle++) tick();
    context_.assertOn(true);
    is_frozen = false;
    kernel_.ap_rst_n = 1;
    tick();
  }

  // Verilator takes the kernel out of the thread's context, which may be another card's, or a freed one.
  ~Card() { Verilated::threadContextp(&context_); }
  Card(const Card&) = delete;
  Card(Card&&) = delete;
  Card& operator=(const Card&) = delete;
  Card& operator=(Card&&) = delete;

  const Image image;
  Memory memory;
  // While this is set, the memory takes and answers nothing.
  bool is_frozen = false;

  [[nodiscard]] uint64_t now() const { return now_; }
  [[nodiscard]] bool has_failed_assertion() const { return context_.gotError(); }

  void write_register(uint32_t offset, uint32_t value) {
    kernel_.s_axi_control_awaddr = offset & kAddressMask;
    kernel_.s_axi_control_wdata = value;
    kernel_.s_axi_control_awvalid = kernel_.s_axi_control_wvalid = 1;
    while (kernel_.s_axi_control_bvalid == 0) tick();
    kernel_.s_axi_control_awvalid = kernel_.s_axi_control_wvalid = 0;
    accept(kernel_.s_axi_control_bready);
  }

  uint32_t read_register(uint32_t offset) {
    kernel_.s_axi_control_araddr = offset & kAddressMask;
    kernel_.s_axi_control_arvalid = 1;
    while (kernel_.s_axi_control_rvalid == 0) tick();
    const uint32_t value = kernel_.s_axi_control_rdata;
    kernel_.s_axi_control_arvalid = 0;
    accept(kernel_.s_axi_control_rready);
    return value;
  }

 private:
  static constexpr int kResetCycles = 16;
  static constexpr uint32_t kAddressMask = 0xfff;

  static VerilatedContext* configured(VerilatedContext& context, const Image& image) {
    context.fatalOnError(false);
    context.threads(1);
    context.randReset(2);
    context.randSeed(static_cast<int>(image.seed % 1'000'000 + 1));
    return &context;
  }

  // Takes a response of the control port, after a random stall.
  void accept(CData& ready) {
    while (random_() % 100 < image.stall_percent) tick();
    ready = 1;
    tick();
    ready = 0;
  }

  void tick() {
    Verilated::threadContextp(&context_);
    for (MemoryPort& port : ports_) port.step(now_, is_frozen);
    kernel_.ap_clk = 1;
    kernel_.eval();
    kernel_.ap_clk = 0;
    kernel_.eval();
    now_++;
  }

  VerilatedContext context_;
  Vaccel_core kernel_;
  std::vector<MemoryPort> ports_;
  std::minstd_rand random_;
  uint64_t now_ = 0;
};
