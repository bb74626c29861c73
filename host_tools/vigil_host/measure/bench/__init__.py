"""Speed, memory, flash and power, measured on the emulated RP2040 and on 32-bit MicroPython."""
