/* Start-up and output for QEMU's RISC-V `virt` and its micro:bit. */
#include "board.h"

/* From link.ld. */
extern uint32_t zeroed_start[], stack_bottom[], stack_top[];

int main(void);
void Reset(void);

enum {
  kWrite = 0x04,
  kExit = 0x18,
  kFinished = 0x20026,
  kFailed = 0x20023,
  kUntouched = 0x5AC3965A
};

#ifdef __riscv
__asm__(
    ".section .start, \"ax\"\n"
    "la sp, stack_top\n"
    "la t0, 1f\n"
    ".insn i 0x73, 1, x0, t0, 0x305\n" /* traps go to 1 */
    "j Reset\n"
    "1: j Fault\n"
    ".text");

static void AskHost(uint32_t operation, uintptr_t argument) {
  register uint32_t a0 __asm__("a0") = operation;
  register uintptr_t a1 __asm__("a1") = argument;
  __asm__ volatile(".balign 16\n slli x0, x0, 31\n ebreak\n srai x0, x0, 7"
                   : "+r"(a0)
                   : "r"(a1)
                   : "memory");
}

static void StartTicks(void) {}

uint32_t Ticks(void) {
  uint32_t retired = 0;
  __asm__ volatile(".insn i 0x73, 2, %0, x0, -1022" : "=r"(retired)); /* instret */
  return retired;
}
#else
__asm__(".section .start, \"a\"\n .word stack_top, Reset, Fault, Fault\n .text");

static void AskHost(uint32_t operation, uintptr_t argument) {
  register uint32_t r0 __asm__("r0") = operation;
  register uintptr_t r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

#define TIMER(offset) (*(volatile uint32_t*)(0x40008000 + (offset)))

/* 32 bits, at 16 MHz. */
static void StartTicks(void) {
  TIMER(0x508) = 3;
  TIMER(0x510) = 0;
  TIMER(0x000) = 1;
}

uint32_t Ticks(void) {
  TIMER(0x040) = 1;
  return TIMER(0x540);
}
#endif

void Fault(void) {
  AskHost(kWrite, (uintptr_t)"the CPU trapped\n");
  AskHost(kExit, kFailed);
}

void Reset(void) {
  const volatile uint32_t mark = 0;
  for (volatile uint32_t* word = zeroed_start; (uintptr_t)(word + 16) < (uintptr_t)&mark; ++word)
    *word = word < stack_bottom ? 0 : kUntouched;
  StartTicks();
  AskHost(kExit, main() == 0 ? kFinished : kFailed);
}

uint32_t StackUsed(void) {
  const uint32_t* word = stack_bottom;
  while (*word == kUntouched) ++word;
  return (uint32_t)((uintptr_t)stack_top - (uintptr_t)word);
}

void Report(const char* label, const uint32_t* words, uint32_t count) {
  AskHost(kWrite, (uintptr_t)label);
  for (uint32_t i = 0; i < count; ++i) {
    char text[10];
    text[0] = ' ';
    for (uint32_t digit = 0; digit < 8; ++digit)
      text[8 - digit] = "0123456789abcdef"[words[i] >> (digit << 2) & 15];
    text[9] = 0;
    AskHost(kWrite, (uintptr_t)text);
  }
  AskHost(kWrite, (uintptr_t)"\n");
}

void ReportOne(const char* label, uint32_t word) { Report(label, &word, 1); }
