#include "vnni_emulator.h"

#if defined(__x86_64__) && defined(__linux__)
#include <ucontext.h>

#include <array>
#include <csignal>

#include "kernels/buffers.h"

namespace ftq::test {
namespace {

using kernels::LoadAt;
using kernels::StoreAt;
using Register = std::array<uint8_t, 32>;

// The registers of the interrupted thread. XSAVE keeps the upper halves of vectors apart from the
// lower ones, and leaves them out while all are zeros.
class Registers {
 public:
  explicit Registers(mcontext_t& context)
      : general_(context.gregs), saved_(reinterpret_cast<uint8_t*>(context.fpregs)) {
    if ((saved_[kPresent] & 2) == 0) std::memset(saved_ + kLower, 0, 256);
    if ((saved_[kPresent] & 4) == 0) std::memset(saved_ + kUpper, 0, 256);
    saved_[kPresent] |= 6;
  }

  [[nodiscard]] greg_t General(size_t number) const {
    constexpr int kSlots[] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX,
                              REG_RSP, REG_RBP, REG_RSI, REG_RDI};
    return general_[number < 8 ? kSlots[number] : REG_R8 + number - 8];
  }
  [[nodiscard]] Register Vector(size_t number) const {
    Register value;
    std::memcpy(value.data(), saved_ + kLower + 16 * number, 16);
    std::memcpy(value.data() + 16, saved_ + kUpper + 16 * number, 16);
    return value;
  }
  void SetVector(size_t number, const Register& value) const {
    std::memcpy(saved_ + kLower + 16 * number, value.data(), 16);
    std::memcpy(saved_ + kUpper + 16 * number, value.data() + 16, 16);
  }

 private:
  static constexpr size_t kLower = 160;
  static constexpr size_t kPresent = 512;
  static constexpr size_t kUpper = 576;

  greg_t* general_;
  uint8_t* saved_;
};

// Reads the last operand of an instruction that has a three-byte VEX prefix, and moves `code` past
// the instruction.
Register ReadOperand(const Registers& registers, const uint8_t*& code) {
  const size_t high_index = (~code[1] >> 6 & 1) * size_t{8};
  const size_t high_base = (~code[1] >> 5 & 1) * size_t{8};
  const size_t mode = code[4] >> 6;
  size_t base = code[4] & 7;
  code += 5;
  if (mode == 3) return registers.Vector(high_base + base);
  const bool is_relative = mode == 0 && base == 5;
  greg_t address = 0;
  if (base == 4) {
    const size_t index = high_index + (*code >> 3 & 7);
    if (index != 4) address = registers.General(index) * (1 << (*code >> 6));
    base = *code++ & 7;
  }
  const bool has_base = mode != 0 || base != 5;
  if (has_base) address += registers.General(high_base + base);
  if (mode == 1) {
    address += static_cast<int8_t>(*code++);
  } else if (mode == 2 || !has_base) {
    address += LoadAt<int32_t>(code);
    code += 4;
  }
  if (is_relative) address += reinterpret_cast<greg_t>(code);
  return LoadAt<Register>(reinterpret_cast<const void*>(address));  // NOLINT(*-int-to-ptr)
}

[[gnu::force_align_arg_pointer]] void Emulate(int /*signal*/, siginfo_t* /*info*/,
                                              void* interrupted) {
  constexpr uint8_t kVpdpbusd = 0x50;
  constexpr uint8_t kVpdpwssd = 0x52;
  mcontext_t& context = static_cast<ucontext_t*>(interrupted)->uc_mcontext;
  const auto* code =
      reinterpret_cast<const uint8_t*>(context.gregs[REG_RIP]);  // NOLINT(*-int-to-ptr)
  const uint8_t operation = code[3];
  if (code[0] != 0xC4 || (code[1] & 31) != 2 || (code[2] & 0x87) != 5 ||
      (operation != kVpdpbusd && operation != kVpdpwssd)) {
    std::signal(SIGILL, SIG_DFL);  // so that the instruction now ends the program
    return;
  }
  const Registers registers(context);
  const size_t target = (~code[1] >> 7 & 1) * 8 + (code[4] >> 3 & 7);
  const Register a = registers.Vector(~code[2] >> 3 & 15);
  const Register b = ReadOperand(registers, code);
  Register sums = registers.Vector(target);
  for (size_t lane = 0; lane < 8; ++lane) {
    auto sum = LoadAt<uint32_t>(sums.data(), lane);
    for (size_t i = 4 * lane; operation == kVpdpbusd && i < 4 * lane + 4; ++i)
      sum += a[i] * LoadAt<int8_t>(b.data(), i);
    for (size_t i = 2 * lane; operation == kVpdpwssd && i < 2 * lane + 2; ++i)
      sum += LoadAt<int16_t>(a.data(), i) * LoadAt<int16_t>(b.data(), i);
    StoreAt(sums.data(), lane, sum);
  }
  registers.SetVector(target, sums);
  context.gregs[REG_RIP] = reinterpret_cast<greg_t>(code);
}

}  // namespace

bool EmulateAvxVnni() {
  struct sigaction action = {};
  action.sa_sigaction = Emulate;
  action.sa_flags = SA_SIGINFO;
  return __builtin_cpu_supports("avx2") && sigaction(SIGILL, &action, nullptr) == 0;
}

}  // namespace ftq::test
#else
bool ftq::test::EmulateAvxVnni() { return false; }
#endif
