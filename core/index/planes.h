// An index's rows, split into planes so that a scan reads only what it needs:
//
//   | ids | scale | (scale) | (offset) | signs, in blocks of 64 rows | the other bits, row-major |
//
// The signs are each code's top bit, and the rest its other bits as kernels::CodeRows has them. For
// qjl they are the sketch and the packed first part. Each plane has room for a whole number
// of blocks, and is zero from the last row to the end of its block. The index file holds the same
// bytes, so it can be mapped.
#pragma once

#include <memory>
#include <vector>

#include "core/base/checksum.h"
#include "core/index/plane_tiles.h"

namespace ftq::core {

class Planes {
 public:
  // Uninitialised room for at least `rows`.
  Planes(const Quantizer& quantizer, size_t rows);
  // Read-only planes of exactly that room, in `memory`.
  Planes(const Quantizer& quantizer, size_t rows, std::shared_ptr<uint8_t> memory);

  static size_t BytesFor(const Quantizer& quantizer, size_t rows) {
    return RoundUp(rows, kernels::kBlockRows) * (quantizer.CodeSize() + sizeof(int64_t));
  }

  [[nodiscard]] bool Writable() const { return writable_; }
  [[nodiscard]] bool CanHold(size_t rows) const { return writable_ && rows <= capacity_; }
  [[nodiscard]] uint8_t* Memory() const { return memory_.get(); }

  // The part of each plane that the first `rows` rows' blocks take.
  [[nodiscard]] std::vector<Bytes> Pieces(size_t rows) const;
  void CopyFrom(const Planes& other, size_t rows) const;

  [[nodiscard]] int64_t* Ids() const { return reinterpret_cast<int64_t*>(Memory()); }
  [[nodiscard]] float* Factor(size_t factor) const {
    return reinterpret_cast<float*>(Ids() + capacity_) + factor * capacity_;
  }
  [[nodiscard]] size_t SignBytes() const { return quantizer_->RotatedDim() / 8; }
  // The block that starts at `row`.
  [[nodiscard]] uint8_t* Blocks(size_t row) const {
    return reinterpret_cast<uint8_t*>(Factor(quantizer_->Factors())) + row * SignBytes();
  }
  [[nodiscard]] MutableRows Rest() const {
    return {Blocks(capacity_), quantizer_->PackedBytes() - SignBytes()};
  }

  [[nodiscard]] BlockView View() const;

  // Copies one row's signs out of its block.
  void GatherSigns(size_t row, uint8_t* out) const;

  // Zeroes the rows from `row` to the end of its block.
  void ClearTail(size_t row) const;

  // Converts between row-major codes and the planes, for one thread.
  class Converter {
   public:
    Converter(const KernelTable& kernels, const Planes& planes, Arena& arena);

    // Stores rows that lie within one block and follow all those stored in it so far.
    void Put(size_t first, size_t count, Rows codes) const;
    void Get(size_t row, uint8_t* code) const;

   private:
    const KernelTable& kernels_;
    const Planes& planes_;
    const Quantizer& quantizer_;
    uint8_t* unpacked_;
    MutableRows signs_;
  };

 private:
  void ScatterSigns(size_t row, const uint8_t* signs) const;
  [[nodiscard]] uint8_t* SignColumn(size_t row) const {
    return Blocks(0) + kernels::BlockedOffset(row, SignBytes());
  }

  const Quantizer* quantizer_;
  size_t capacity_;
  std::shared_ptr<uint8_t> memory_;
  bool writable_ = false;
};

}  // namespace ftq::core
