// The calls of XRT's C interface that the binding makes, on the virtual card.
//
// Each `xrtDeviceOpen(0)` gives a card of its own. Where XRT's headers are installed, the compiler
// holds these definitions to them.

#include <array>
#include <cerrno>
#include <cstdarg>
#include <cstring>
#include <memory>
#include <string_view>

#include "card.h"

#if __has_include(<xrt/xrt_kernel.h>)
#include <xrt/xrt_kernel.h>
#else
enum xclBOSyncDirection { XCL_BO_SYNC_BO_TO_DEVICE = 0, XCL_BO_SYNC_BO_FROM_DEVICE = 1 };
enum ert_cmd_state { ERT_CMD_STATE_COMPLETED = 4, ERT_CMD_STATE_ERROR = 5, ERT_CMD_STATE_TIMEOUT = 8 };
#endif

namespace {

constexpr uint64_t kCyclesAMillisecond = 250'000;
// How long a wait on frozen memory is stepped. The host waits a thousand times before it gives up, and
// nothing changes after the first few.
constexpr uint64_t kFrozenCycles = 20;
constexpr uint32_t kControl = 0x00, kSoftReset = 0x40, kStart = 1, kDone = 2;

// As in `kernel.xml`.
struct Argument {
  uint32_t offset;
  bool is_buffer;
  bool is_wide;
};
constexpr std::array<Argument, 4> kArguments = {
    {{0x10, true, true}, {0x1c, true, true}, {0x28, false, false}, {0x30, false, true}}};

// The handles of a device, of its kernel and of a run all point to this.
struct Device {
  std::unique_ptr<Card> card;
  std::array<uint64_t, kArguments.size()> arguments{};
  uint64_t runs = 0;
  bool is_running = false;
  bool is_frozen = false;
};

struct BufferHandle {
  Memory& memory;
  std::shared_ptr<Buffer> buffer;
};

Device& device_of(void* handle) { return *static_cast<Device*>(handle); }
Buffer& buffer_of(void* handle) { return *static_cast<BufferHandle*>(handle)->buffer; }

bool holds(const Buffer& buffer, size_t size, size_t offset) {
  return offset <= buffer.bytes && size <= buffer.bytes - offset;
}

int fail(int cause) {
  errno = cause;
  return -1;
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

void* xrtDeviceOpen(unsigned int index) { return index == 0 ? new Device : nullptr; }

int xrtDeviceClose(void* device) {
  delete &device_of(device);
  return 0;
}

int xrtDeviceLoadXclbinFile(void* device, const char* path) {
  const auto image = Image::read(path);
  if (!image) return fail(EINVAL);
  device_of(device).card = std::make_unique<Card>(*image);
  return 0;
}

int xrtDeviceGetXclbinUUID(void* device, unsigned char uuid[16]) {
  std::memset(uuid, 1, 16);
  return device_of(device).card ? 0 : fail(EINVAL);
}

void* xrtPLKernelOpenExclusive(void* device, const unsigned char /*uuid*/[16], const char* name) {
  return device_of(device).card && std::string_view(name) == "accel_kernel" ? device : nullptr;
}

int xrtKernelClose(void* /*kernel*/) { return 0; }

int xrtKernelArgGroupId(void* /*kernel*/, int index) {
  return static_cast<size_t>(index) < kArguments.size() && kArguments[index].is_buffer ? 0 : fail(EINVAL);
}

int xrtKernelWriteRegister(void* kernel, uint32_t offset, uint32_t value) {
  Device& device = device_of(kernel);
  device.card->write_register(offset, value);
  if (offset == kSoftReset) device.card->freeze_data_port(device.is_frozen = false);
  return 0;
}

void* xrtBOAlloc(void* device, size_t size, uint64_t /*flags*/, uint32_t /*group*/) {
  Memory& memory = device_of(device).card->memory;
  auto buffer = memory.allocate(size);
  return buffer ? new BufferHandle{memory, std::move(buffer)} : nullptr;
}

int xrtBOFree(void* handle) {
  const std::unique_ptr<BufferHandle> owned(static_cast<BufferHandle*>(handle));
  owned->memory.free(*owned->buffer);
  return 0;
}

uint64_t xrtBOAddress(void* handle) { return buffer_of(handle).address; }

int xrtBOWrite(void* handle, const void* source, size_t size, size_t offset) {
  Buffer& buffer = buffer_of(handle);
  if (!holds(buffer, size, offset)) return fail(EINVAL);
  std::memcpy(buffer.on_host.data() + offset, source, size);
  return 0;
}

int xrtBORead(void* handle, void* target, size_t size, size_t offset) {
  const Buffer& buffer = buffer_of(handle);
  if (!holds(buffer, size, offset)) return fail(EINVAL);
  std::memcpy(target, buffer.on_host.data() + offset, size);
  return 0;
}

int xrtBOSync(void* handle, xclBOSyncDirection direction, size_t size, size_t offset) {
  Buffer& buffer = buffer_of(handle);
  if (!holds(buffer, size, offset)) return fail(EINVAL);
  uint8_t *on_host = buffer.on_host.data() + offset, *on_card = buffer.on_card.data() + offset;
  const bool is_to_card = direction == XCL_BO_SYNC_BO_TO_DEVICE;
  std::memcpy(is_to_card ? on_card : on_host, is_to_card ? on_host : on_card, size);
  return 0;
}

void* xrtRunOpen(void* kernel) { return kernel; }

int xrtRunClose(void* /*run*/) { return 0; }

int xrtRunSetArg(void* run, int index, ...) {
  if (static_cast<size_t>(index) >= kArguments.size()) return fail(EINVAL);
  va_list values;
  va_start(values, index);
  uint64_t& value = device_of(run).arguments[index];
  if (kArguments[index].is_buffer) {
    value = xrtBOAddress(va_arg(values, void*));
  } else if (kArguments[index].is_wide) {
    value = va_arg(values, uint64_t);
  } else {
    value = va_arg(values, uint32_t);
  }
  va_end(values);
  return 0;
}

int xrtRunStart(void* run) {
  Device& device = device_of(run);
  if (device.is_running) return fail(EBUSY);
  for (size_t index = 0; index < kArguments.size(); index++) {
    const auto [offset, is_buffer, is_wide] = kArguments[index];
    device.card->write_register(offset, static_cast<uint32_t>(device.arguments[index]));
    if (is_wide) device.card->write_register(offset + 4, device.arguments[index] >> 32);
  }
  device.is_running = true;
  device.card->freeze_data_port(device.is_frozen = ++device.runs == device.card->image.frozen_run);
  device.card->write_register(kControl, kStart);
  return 0;
}

// The time-out is in the card's time, so a slow host cannot cause one.
ert_cmd_state xrtRunWaitFor(void* run, unsigned int milliseconds) {
  Device& device = device_of(run);
  Card& card = *device.card;
  const uint64_t end = card.now() + (device.is_frozen ? kFrozenCycles : milliseconds * kCyclesAMillisecond);
  while (device.is_running && card.now() < end && !card.has_failed_assertion()) {
    device.is_running = (card.read_register(kControl) & kDone) == 0;
  }
  if (card.has_failed_assertion()) return ERT_CMD_STATE_ERROR;
  return device.is_running ? ERT_CMD_STATE_TIMEOUT : ERT_CMD_STATE_COMPLETED;
}

}  // extern "C"
#pragma GCC visibility pop
