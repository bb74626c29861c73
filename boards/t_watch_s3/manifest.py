include("../frozen/manifest.py")
module("board.py")
package("watch")
require("ssl")
