// A model of a disk that loses power. It is told each write, sync and rename, and can then say what
// a file might hold after a crash at that point.
#pragma once

#include <map>

#include "../cpp/support.h"

namespace ftq::test {

class Disk {
 public:
  using Inode = uint64_t;

  // The file under the index's name, if it has one already.
  void Adopt(Inode inode, Bytes bytes) {
    files_[inode] = {std::move(bytes), {}};
    names_ = {inode};
  }

  void Write(Inode inode, uint64_t offset, std::span<const uint8_t> bytes) {
    // Sectors reach the disk one by one, and in any order.
    for (size_t done = 0; done < bytes.size();) {
      const size_t size = std::min(bytes.size() - done, kSector - (offset + done) % kSector);
      files_[inode].unsynced.push_back({offset + done, {&bytes[done], &bytes[done] + size}});
      done += size;
    }
  }

  void Sync(Inode inode) {
    File& file = files_[inode];
    for (const Sector& sector : std::exchange(file.unsynced, {})) Apply(sector, file.durable);
  }

  void Rename(Inode inode) { names_.push_back(inode); }
  void SyncFolder() { names_ = {names_.back()}; }

  // Returns one of the things that the index's file might hold. Each unsynced sector is kept,
  // dropped or torn, and a rename that was not synced may have been lost.
  [[nodiscard]] Bytes AfterCrash(Random& random) const {
    const File& file = files_.at(names_[random.Below(std::ssize(names_))]);
    Bytes bytes = file.durable;
    std::vector<Sector> sectors = file.unsynced;
    for (size_t i = sectors.size(); i > 1; --i) std::swap(sectors[i - 1], sectors[random.Below(i)]);
    const int64_t lost_in_eight = random.OneOf({0, 1, 4, 8});
    for (Sector& sector : sectors) {
      if (random.Below(8) >= lost_in_eight) {
        Apply(sector, bytes);
      } else if (random.Below(2) == 0) {
        const Bytes noise = random.Bits(1 + random.Below(std::ssize(sector.bytes)));
        std::ranges::copy(noise, sector.bytes.end() - std::ssize(noise));
        Apply(sector, bytes);
      }
    }
    return bytes;
  }

 private:
  static constexpr size_t kSector = 512;

  struct Sector {
    uint64_t offset;
    Bytes bytes;
  };
  struct File {
    Bytes durable;
    std::vector<Sector> unsynced;
  };

  static void Apply(const Sector& sector, Bytes& file) {
    file.resize(std::max<size_t>(file.size(), sector.offset + sector.bytes.size()));
    std::ranges::copy(sector.bytes, &file[sector.offset]);
  }

  std::map<Inode, File> files_;
  std::vector<Inode> names_;  // that the index's name has had since its folder was last synced
};

}  // namespace ftq::test
