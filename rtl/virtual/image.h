// What stands for an xclbin on the virtual card: a text file of settings. `docs/card/device.md` lists them.
#pragma once

#include <cstdint>
#include <fstream>
#include <map>
#include <optional>
#include <string>

struct Image {
  static constexpr uint64_t kOwnVersion = UINT64_MAX;

  uint64_t latency = 50;
  uint64_t stall_percent = 0;
  uint64_t seed = 1;
  uint64_t memory_mib = 4096;
  // A bit for each scan unit that is given no commands.
  uint64_t paused_units = 0;
  // The number of a command, from 1, at which the memory stops until a command is cancelled.
  uint64_t frozen_run = 0;
  // What the card claims in place of its own version. Images before version 3 read as 0.
  uint64_t interface_version = kOwnVersion;

  static std::optional<Image> read(const char* path) {
    std::ifstream file(path);
    std::string word;
    if (!(file >> word) || word != "virtual-card") return std::nullopt;
    Image image;
    const std::map<std::string, uint64_t*> settings = {{"latency", &image.latency},
                                                       {"stall_percent", &image.stall_percent},
                                                       {"seed", &image.seed},
                                                       {"memory_mib", &image.memory_mib},
                                                       {"paused_units", &image.paused_units},
                                                       {"frozen_run", &image.frozen_run},
                                                       {"interface_version", &image.interface_version}};
    while (file >> word) {
      const auto setting = settings.find(word);
      if (setting == settings.end() || !(file >> *setting->second)) return std::nullopt;
    }
    const bool is_sensible = image.stall_percent <= 90 && image.latency <= 10'000;
    return is_sensible ? std::optional(image) : std::nullopt;
  }
};
