"""Reads what viper code needs out of an .mpy file: the code, its names and its constants."""

import ast
import io
from typing import NamedTuple

from vigil_host.deploy import bundle

FUN_TABLE = object()
_NATIVE, _VIPER = 1, 2
_SINGLETONS = (FUN_TABLE, None, False, True, ...)
_STR, _BYTES, _TUPLE = 5, 6, 10


class Compiled(NamedTuple):
    names: list  # a number stands for one that is built into MicroPython
    constants: list
    kernels: list  # the machine code of each viper function, in the order of the source


def _number(file):
    value = 0
    while (byte := file.read(1)[0]) & 0x80:
        value = value << 7 | byte & 0x7F
    return value << 7 | byte


def _name(file):
    size = _number(file)
    return size >> 1 if size & 1 else file.read(size // 2 + 1)[:-1].decode()


def _constant(file):
    kind = file.read(1)[0]
    if kind < len(_SINGLETONS):
        return _SINGLETONS[kind]
    size = _number(file)
    if kind == _TUPLE:
        return tuple(_constant(file) for _ in range(size))
    if kind in (_STR, _BYTES):
        data = file.read(size + 1)[:-1]
        return data.decode() if kind == _STR else data
    return ast.literal_eval(file.read(size).decode())


def _kernels(file):
    head = _number(file)
    code = file.read(head >> 3)
    if head & 3 in (_NATIVE, _VIPER):
        _number(file)
    if head & 3 == _VIPER:
        yield code
    for _ in range(_number(file) if head & 4 else 0):
        yield from _kernels(file)


def compiled(source):
    file = io.BytesIO(bundle.compile_module("module.py", source, "xtensawin")[4:])
    name_count, constant_count = _number(file), _number(file)
    names = [_name(file) for _ in range(name_count)]
    result = Compiled(names, [_constant(file) for _ in range(constant_count)], list(_kernels(file)))
    assert not file.read(), "the .mpy format has changed"
    return result


def built_in_names(words):
    """Those of `words` that MicroPython knows by number, from the order in which a module lists them."""
    words = sorted(set(words))
    listed = compiled("\n".join(f"{word}()" for word in words).encode()).names[-len(words) :]
    pairs = list(zip(listed, words, strict=True))
    assert all(name == word for name, word in pairs if isinstance(name, str))
    return {name: word for name, word in pairs if isinstance(name, int)}
