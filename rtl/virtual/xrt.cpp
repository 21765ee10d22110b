// The calls of XRT's C interface that the binding makes, on the virtual card.
//
// Each `xrtDeviceOpen(0)` gives a card of its own. Where XRT's headers are installed, the compiler
// holds these definitions to them.

#include <cerrno>
#include <cstring>
#include <memory>
#include <string_view>

#include "card.h"

#if __has_include(<xrt/xrt_kernel.h>)
#include <xrt/xrt_kernel.h>
#else
enum xclBOSyncDirection { XCL_BO_SYNC_BO_TO_DEVICE = 0, XCL_BO_SYNC_BO_FROM_DEVICE = 1 };
#endif

namespace {

// As in `control_registers.sv`.
constexpr uint32_t kSubmit = 0x28, kPending = 0x50, kCancel = 0x54, kBusyCycles = 0x58, kPaused = 0x5c;
constexpr uint32_t kInterfaceVersion = 0x60;
// A read over PCIe takes about a microsecond. One of the pending commands ends early if they change.
constexpr uint64_t kPollCycles = 250;
// Nothing changes while the memory is frozen, so each poll stands for this many cycles.
constexpr uint32_t kFrozenCycles = 1 << 22;

// The handles of a device and of its kernel both point to this.
struct Device {
  std::unique_ptr<Card> card;
  uint64_t commands = 0;
  uint32_t pending = 0;
  uint32_t skipped_cycles = 0;
};

struct BufferHandle {
  Memory& memory;
  std::shared_ptr<Buffer> buffer;
  // The buffer's own copy on the host, or the memory that it was lent.
  uint8_t* on_host;
};

Device& device_of(void* handle) { return *static_cast<Device*>(handle); }
Buffer& buffer_of(void* handle) { return *static_cast<BufferHandle*>(handle)->buffer; }
uint8_t*& on_host_of(void* handle) { return static_cast<BufferHandle*>(handle)->on_host; }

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
  device_of(device).card->write_register(kPaused, static_cast<uint32_t>(image->paused_units));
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

int xrtKernelArgGroupId(void* /*kernel*/, int index) { return index == 0 ? 0 : fail(EINVAL); }

int xrtKernelWriteRegister(void* kernel, uint32_t offset, uint32_t value) {
  Device& device = device_of(kernel);
  Card& card = *device.card;
  if (offset == kSubmit) {
    device.pending |= uint32_t{1} << value % 32;
    card.is_frozen |= ++device.commands == card.image.frozen_run;
  }
  card.write_register(offset, value);
  if (offset == kCancel) card.is_frozen = false;
  return 0;
}

int xrtKernelReadRegister(void* kernel, uint32_t offset, uint32_t* value) {
  Device& device = device_of(kernel);
  Card& card = *device.card;
  const uint64_t end = card.now() + (offset == kPending && !card.is_frozen ? kPollCycles : 0);
  do {
    *value = card.read_register(offset);
  } while (card.now() < end && *value == device.pending && *value != 0);
  if (offset == kPending) device.pending = *value;
  if (offset == kInterfaceVersion && card.image.interface_version != Image::kOwnVersion) {
    *value = static_cast<uint32_t>(card.image.interface_version);
  }
  if (offset == kBusyCycles) *value += device.skipped_cycles += card.is_frozen ? kFrozenCycles : 0;
  return card.has_failed_assertion() ? fail(EIO) : 0;
}

void* xrtBOAlloc(void* device, size_t size, uint64_t /*flags*/, uint32_t /*group*/) {
  Memory& memory = device_of(device).card->memory;
  auto buffer = memory.allocate(size);
  return buffer ? new BufferHandle{memory, buffer, buffer->on_host.data()} : nullptr;
}

void* xrtBOAllocUserPtr(void* device, void* start, size_t size, uint64_t flags, uint32_t group) {
  void* handle = reinterpret_cast<uintptr_t>(start) % 4096 == 0 ? xrtBOAlloc(device, size, flags, group) : nullptr;
  if (handle != nullptr) on_host_of(handle) = static_cast<uint8_t*>(start);
  return handle;
}

int xrtBOFree(void* handle) {
  const std::unique_ptr<BufferHandle> owned(static_cast<BufferHandle*>(handle));
  owned->memory.free(*owned->buffer);
  return 0;
}

uint64_t xrtBOAddress(void* handle) { return buffer_of(handle).address; }

void* xrtBOMap(void* handle) { return on_host_of(handle); }

int xrtBOWrite(void* handle, const void* source, size_t size, size_t offset) {
  if (!holds(buffer_of(handle), size, offset)) return fail(EINVAL);
  std::memcpy(on_host_of(handle) + offset, source, size);
  return 0;
}

int xrtBORead(void* handle, void* target, size_t size, size_t offset) {
  if (!holds(buffer_of(handle), size, offset)) return fail(EINVAL);
  std::memcpy(target, on_host_of(handle) + offset, size);
  return 0;
}

int xrtBOSync(void* handle, xclBOSyncDirection direction, size_t size, size_t offset) {
  Buffer& buffer = buffer_of(handle);
  if (!holds(buffer, size, offset)) return fail(EINVAL);
  uint8_t *on_host = on_host_of(handle) + offset, *on_card = buffer.on_card.data() + offset;
  const bool is_to_card = direction == XCL_BO_SYNC_BO_TO_DEVICE;
  std::memcpy(is_to_card ? on_card : on_host, is_to_card ? on_host : on_card, size);
  return 0;
}

}  // extern "C"
#pragma GCC visibility pop
