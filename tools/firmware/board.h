/* What the firmware needs of an emulated board. It talks to the host by semihosting. */
#ifndef FTQ_FIRMWARE_BOARD_H
#define FTQ_FIRMWARE_BOARD_H

#include <stdint.h>

/* Prints a line: the label, and each word in hexadecimal. */
void Report(const char* label, const uint32_t* words, uint32_t count);
void ReportOne(const char* label, uint32_t word);

/* Rises in step with the instructions executed, under QEMU's -icount. */
uint32_t Ticks(void);

/* The most that the stack has held, in bytes. */
uint32_t StackUsed(void);

#endif /* FTQ_FIRMWARE_BOARD_H */
