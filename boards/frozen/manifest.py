# What every image freezes. Nothing comes from micropython-lib, so it builds from Debian's sources too.
import os

freeze("$(PORT_DIR)/modules")
include("$(MPY_DIR)/extmod/asyncio")
# Where flash is tight, tracebacks have no line numbers.
package("vigil", base_path="../../firmware", opt=3 if os.environ.get("VIGIL_TIGHT") else None)
module("main.py", base_path="../../firmware")
module("boot.py")
