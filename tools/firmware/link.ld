/* The command line defines flash_start and ram_start. Nothing has an initial value but zero. */
SECTIONS {
  . = flash_start;
  .text : { KEEP(*(.start)) *(.text .text.*) }
  .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }
  .data : { *(.data .data.* .sdata .sdata.*) }
  ASSERT(SIZEOF(.data) == 0, "initialised variables are not copied to RAM")
  . = ram_start;
  .bss (NOLOAD) : { zeroed_start = .; *(.sbss .sbss.* .bss .bss.* COMMON) . = ALIGN(16); }
  stack_bottom = .;
  stack_top = . + 4096;
}
