include("../frozen/manifest.py")
module("board.py")
require("ssl")
