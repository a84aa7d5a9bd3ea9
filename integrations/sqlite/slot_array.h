// An array of entries of one size, in a shadow table. An entry's number is its slot.
//
// The entries are packed into blobs of about 16 KiB, called chunks. A row for each entry would
// leave a quarter of every page empty at d = 384, and a longer blob would be slow to seek in, since
// its pages form a linked list.
#pragma once

#include "integrations/sqlite/database.h"

namespace ftq::sqlite {

class SlotArray {
 public:
  SlotArray(const Shadow& shadow, const std::string& suffix, int64_t entry_bytes);

  [[nodiscard]] int64_t EntryBytes() const { return entry_bytes_; }
  [[nodiscard]] int64_t PerChunk() const { return per_chunk_; }

  // Reads and writes entries. A transaction cannot end while one of these is open.
  class Access {
   public:
    Access(const SlotArray& array, bool writable) : array_(array), writable_(writable) {}
    Access(const Access&) = delete;
    Access& operator=(const Access&) = delete;
    ~Access() { sqlite3_blob_close(blob_); }

    // Both take any whole number of entries, from `slot` on.
    void Read(int64_t slot, std::span<uint8_t> out);
    void Write(int64_t slot, Bytes entries);

   private:
    template <class Byte, class Transfer>
    void ForEachChunk(int64_t slot, std::span<Byte> bytes, Transfer transfer);
    void Open(int64_t chunk);

    const SlotArray& array_;
    bool writable_;
    sqlite3_blob* blob_ = nullptr;
  };

  [[nodiscard]] Access Reader() const { return {*this, false}; }
  [[nodiscard]] Access Writer() const { return {*this, true}; }
  [[nodiscard]] std::vector<uint8_t> Read(int64_t slot, int64_t count = 1) const;

  // `slot` is the first one that is not in use.
  void Append(int64_t slot, Bytes entry);
  // Moves the last entry into `slot`, and gives up the last slot.
  void Remove(int64_t slot, int64_t last);

 private:
  const Shadow& shadow_;
  std::string name_;
  int64_t entry_bytes_;
  int64_t per_chunk_;
  Statement add_chunk_;
  Statement drop_chunk_;
};

}  // namespace ftq::sqlite
