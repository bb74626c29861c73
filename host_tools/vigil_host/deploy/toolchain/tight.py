"""Makes the firmware small enough for the flash that a Pico W's radio leaves."""

import ast
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import count, product
from string import ascii_letters, digits

_NATIVE = re.compile(rb"^ *@micropython\.native(?=\r?$)", re.MULTILINE)
_PRIVATE_NAME = re.compile(rb"\b_[A-Za-z]\w{3,}")
_ATTRIBUTE = re.compile(rb"\.(_\w+)")
_FOREIGN_ATTRIBUTE = re.compile(rb"(?<!\bself)\.(_\w+)")
_CLASS = re.compile(rb"^ *class (\w+)", re.MULTILINE)
_BASES = re.compile(rb"^ *class \w+\(([^)]*)\)", re.MULTILINE)
_CAPITALS = re.compile(rb"\b[A-Z][A-Z0-9_]+\b")
_CONSTANT = re.compile(rb"^([A-Z]\w+) = const\(", re.MULTILINE)
# Their constants are of use only to each other, and `folding` has written those in.
_INNER = tuple(f"vigil/{name}/" for name in ("glucose", "insight", "ledger", "net", "power", "sensor", "ui"))
# It cannot pair with a meter, and has no light sleep.
_LEFT_OUT = {
    "vigil/sensor/meter.py",
    "vigil/sensor/results.py",
    "vigil/ui/screens/meter.py",
    "vigil/power/naps.py",
    "vigil/drivers/power.py",
}


def tightened(sources: dict[str, bytes]) -> dict[str, bytes]:
    """Only the kernels stay machine code, and private names become short."""
    kept = {path: b"" if path in _LEFT_OUT else _NATIVE.sub(b"", text) for path, text in sources.items()}
    mentions = Counter(name for text in kept.values() for name in set(_CAPITALS.findall(text)))
    kept |= {path: _unexported(text, mentions) for path, text in kept.items() if path.startswith(_INNER)}
    everything = b"\n".join(kept.values())
    names = set(_PRIVATE_NAME.findall(everything)) - _spelled_out(everything)
    attributes = names & set(_ATTRIBUTE.findall(everything)) - _kept_to_one_module(kept.values())
    short = dict(zip(sorted(attributes), _short_names(), strict=False))
    return {path: _shortened(text, short, names - attributes) for path, text in kept.items()}


def _kept_to_one_module(sources: Collection[bytes]) -> set[bytes]:
    """Private names that can never meet another module's on one object."""
    modules = Counter(name for text in sources for name in set(_PRIVATE_NAME.findall(text)))
    bases = Counter(name for text in sources for name in _bases(text))
    shared: set[bytes] = set()
    for text in sources:
        if any(bases[name] > (name in _bases(text)) for name in _CLASS.findall(text)):  # extended elsewhere
            shared.update(_PRIVATE_NAME.findall(text))
    return {name for name, count in modules.items() if count == 1} - shared


def _bases(source: bytes) -> set[bytes]:
    return set(re.findall(rb"\w+", b" ".join(_BASES.findall(source))))


def _shortened(source: bytes, attributes: dict[bytes, bytes], others: set[bytes]) -> bytes:
    """`attributes` have one name everywhere. The others are the module's own, so all modules share a few."""
    own = sorted(others.intersection(_PRIVATE_NAME.findall(source)))
    short = attributes | {name: b"_%d" % number for number, name in enumerate(own)}
    return _PRIVATE_NAME.sub(lambda name: short.get(name[0], name[0]), source)


def _unexported(source: bytes, mentions: Counter[bytes]) -> bytes:
    """A constant that no other module mentions any more becomes private, and so takes no room."""
    own = {name for name in _CONSTANT.findall(source) if mentions[name] == 1 and b"_" + name not in source}
    own -= {name for text in _strings(source) for name in _CAPITALS.findall(text)}
    return _CAPITALS.sub(lambda name: b"_" * (name[0] in own) + name[0], source)


def _strings(source: bytes) -> Iterator[bytes]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str | bytes):
            yield node.value.encode() if isinstance(node.value, str) else node.value


def _short_names() -> Iterator[bytes]:
    """No name in the source has a digit after its underscore."""
    for length in count(1):
        for characters in product(digits, *[ascii_letters] * length):
            yield ("_" + "".join(characters)).encode()


def _spelled_out(source: bytes) -> set[bytes]:
    """The names that must stay: in a string, imported, or of another object, perhaps a library's."""
    found = {node.name.encode() for node in ast.walk(ast.parse(source)) if isinstance(node, ast.alias)}
    found.update(name for text in _strings(source) for name in _PRIVATE_NAME.findall(text))
    return found | set(_FOREIGN_ATTRIBUTE.findall(source))
