#include "integrations/sqlite/slot_array.h"

#include <algorithm>

namespace ftq::sqlite {
namespace {

constexpr int64_t kChunkBytes = 16384;  // part of the stored layout

}  // namespace

SlotArray::SlotArray(const Shadow& shadow, const std::string& suffix, int64_t entry_bytes)
    : shadow_(shadow),
      name_(shadow.table + '_' + suffix),
      entry_bytes_(entry_bytes),
      per_chunk_(std::max<int64_t>(1, kChunkBytes / entry_bytes)),
      add_chunk_(shadow, "INSERT INTO @" + suffix + " VALUES (?, zeroblob(?))"),
      drop_chunk_(shadow, "DELETE FROM @" + suffix + " WHERE chunk = ?") {}

void SlotArray::Access::Open(int64_t chunk) {
  const Shadow& shadow = array_.shadow_;
  const int result = blob_ != nullptr ? sqlite3_blob_reopen(blob_, chunk)
                                      : sqlite3_blob_open(shadow.connection, shadow.schema.c_str(),
                                                          array_.name_.c_str(), "data", chunk,
                                                          writable_ ? 1 : 0, &blob_);
  if (result == SQLITE_ERROR) shadow.Damaged(array_.name_, ": ", sqlite3_errmsg(shadow.connection));
  shadow.Check(result);
  if (sqlite3_blob_bytes(blob_) != array_.per_chunk_ * array_.entry_bytes_)
    shadow.Damaged("chunk ", chunk, " of ", array_.name_, " has the wrong size");
}

template <class Byte, class Transfer>
void SlotArray::Access::ForEachChunk(int64_t slot, std::span<Byte> bytes, Transfer transfer) {
  while (!bytes.empty()) {
    const int64_t before = slot % array_.per_chunk_;
    const int64_t count =
        std::min<int64_t>(array_.per_chunk_ - before, std::ssize(bytes) / array_.entry_bytes_);
    Open(slot / array_.per_chunk_);
    array_.shadow_.Check(transfer(blob_, bytes.data(),
                                  static_cast<int>(count * array_.entry_bytes_),
                                  static_cast<int>(before * array_.entry_bytes_)));
    bytes = bytes.subspan(count * array_.entry_bytes_);
    slot += count;
  }
}

void SlotArray::Access::Read(int64_t slot, std::span<uint8_t> out) {
  ForEachChunk(slot, out, sqlite3_blob_read);
}

void SlotArray::Access::Write(int64_t slot, Bytes entries) {
  ForEachChunk(slot, entries, sqlite3_blob_write);
}

std::vector<uint8_t> SlotArray::Read(int64_t slot, int64_t count) const {
  std::vector<uint8_t> entries(count * entry_bytes_);
  Reader().Read(slot, entries);
  return entries;
}

void SlotArray::Append(int64_t slot, Bytes entry) {
  if (slot % per_chunk_ == 0) add_chunk_.Execute(slot / per_chunk_, per_chunk_ * entry_bytes_);
  Writer().Write(slot, entry);
}

void SlotArray::Remove(int64_t slot, int64_t last) {
  if (slot != last) Writer().Write(slot, Read(last));
  if (last % per_chunk_ == 0) {
    drop_chunk_.Execute(last / per_chunk_);
  } else {
    Writer().Write(last, std::vector<uint8_t>(entry_bytes_));  // so that no deleted vector lingers
  }
}

}  // namespace ftq::sqlite
