include("../frozen/rp2/manifest.py")
module("board.py")
require("ssl")
