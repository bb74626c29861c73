# What every image freezes. Nothing comes from micropython-lib, so it builds from Debian's sources too.
freeze("$(PORT_DIR)/modules")
include("$(MPY_DIR)/extmod/asyncio")
package("vigil", base_path="../../firmware")
module("main.py", base_path="../../firmware")
module("boot.py")
