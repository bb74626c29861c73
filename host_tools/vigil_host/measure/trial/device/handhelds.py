"""Runs under MicroPython. A line of JSON, [name, method, arguments], is answered by a line with the result.

The method "new" makes a `Hands` of that name.
"""

import json
import sys

from hands import Hands


def main() -> None:
    handhelds = {}
    while line := sys.stdin.readline():
        name, method, arguments = json.loads(line)
        result = None
        if method == "new":
            handhelds[name] = Hands(*arguments)
        elif method == "become":
            handhelds[name].become(handhelds[arguments[0]])
        else:
            result = getattr(handhelds[name], method)(*arguments)
        sys.stdout.write(json.dumps([result]) + "\n")


if __name__ == "__main__":
    main()
