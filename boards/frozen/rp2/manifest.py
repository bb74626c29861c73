import os

# MicroPython's own build freezes the RP2040's viper code misaligned, which silently corrupts the filter.
if not os.environ.get("VIGIL_WORD_ALIGNED"):
    raise SystemExit("Build this board with Vigil's 'make image', which aligns frozen machine code.")

include("../manifest.py")
