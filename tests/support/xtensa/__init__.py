"""Runs each viper kernel's ESP32 machine code beside its Python, on the arguments of real calls.

The machine code works on copies of the arrays and of `self`. Python plays the rest of MicroPython: it
converts objects, finds names and divides. Then the kernel runs as Python, and all must agree.
"""

import ast
import builtins
import copy
import operator
import struct
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from support.xtensa import mpy
from support.xtensa.processor import FREE, Processor
from vigil_host.deploy.toolchain import freezing

_OBJECT, _BOOL, _INT, _UINT = range(4)  # viper's types; the rest are pointers
_LOAD = 4  # in place of a value to store
_FENCE = b"\xa5" * 64
_COMPARISONS = "lt gt eq le ge ne - is_ - "
_ARITHMETIC = "or_ xor and_ lshift rshift add sub mul - floordiv - mod pow "
_OPERATORS = (_COMPARISONS + 2 * _ARITHMETIC).split()  # in place, then plain


class Kernel(NamedTuple):
    name: str
    module: object
    names: list
    record: int  # the address of its function object
    address: int


def _signed(word):
    return word - (word >> 31 << 32)


def _kernels_in(tree, holder):
    """(module or class, name), in the order of the source."""
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            yield from _kernels_in(node, getattr(holder, node.name))
        elif "micropython.viper" in map(ast.unparse, getattr(node, "decorator_list", ())):
            yield holder, node.name


def _place(buffer):
    """The array that owns the memory, and where in it `buffer` starts."""
    owner = memoryview(buffer).obj
    starts = [np.frombuffer(each, np.uint8).ctypes.data for each in (buffer, owner)]
    return owner, starts[0] - starts[1]


class Twins:
    """Replaces every kernel of `modules`. `wanted(count)` chooses which of a kernel's calls are compared."""

    def __init__(self, folder, modules, monkeypatch, wanted):
        self.calls, self.compared, self.differences = Counter(), Counter(), []
        self._wanted = wanted
        self._kernels, self._objects, self._copies, self._running = {}, [], {}, []
        self._free = FREE
        sources = {module: freezing.lean(Path(module.__file__).read_bytes()) for module in modules}
        found = {module: mpy.compiled(source) for module, source in sources.items() if b".viper" in source}
        self._cpu = Processor(folder, [code for each in found.values() for code in each.kernels], self._serve)
        self._table = self._words(*map(self._word, (None, False, True)), *self._cpu.entries[3:])
        trees = {module: ast.parse(sources[module]) for module in found}
        nodes = [node for tree in trees.values() for node in ast.walk(tree)]
        words = filter(None, (getattr(node, "id", "") or getattr(node, "attr", "") for node in nodes))
        built_in, addresses = mpy.built_in_names(words), iter(self._cpu.addresses)
        for module, compiled in found.items():
            names = [built_in.get(name, name) for name in compiled.names]
            numbers = self._put(struct.pack(f"<{len(names)}H", *range(len(names))))
            constants = [
                self._table if each is mpy.FUN_TABLE else self._word(each) for each in compiled.constants
            ]
            record = self._words(0, self._words(0, 0, numbers, self._words(*constants)), 0, 0)
            for (holder, name), _ in zip(_kernels_in(trees[module], module), compiled.kernels, strict=True):
                kernel = Kernel(f"{module.__name__}.{name}", module, names, record, next(addresses))
                self._replace(monkeypatch, holder, name, kernel)
        self._lasting = self._free, len(self._objects)

    def close(self):
        self._cpu.close()

    def _replace(self, monkeypatch, holder, name, kernel):
        python = getattr(holder, name)
        self.calls[kernel.name] = 0

        def twin(*arguments):
            self.calls[kernel.name] += 1
            if self._running or not self._wanted(self.calls[kernel.name]):
                return python(*arguments)
            copies = [copy.copy(each) if hasattr(each, "__dict__") else each for each in arguments]
            result, arrays = self._run_machine_code(kernel, copies)
            expected = python(*arguments)
            self.compared[kernel.name] += 1
            if (
                result != expected
                or any(left != _FENCE + bytes(owner) + _FENCE for owner, left in arrays)
                or any(vars(a) != vars(b) for a, b in zip(copies, arguments, strict=True) if a is not b)
            ):
                self.differences.append((kernel.name, self.calls[kernel.name], result, expected))
            return expected

        self._kernels[twin] = kernel
        monkeypatch.setattr(holder, name, twin)
        for module in [each for key, each in sys.modules.items() if key.startswith("vigil.")]:
            for alias in [alias for alias, value in vars(module).items() if value is python]:
                monkeypatch.setattr(module, alias, twin)

    def _run_machine_code(self, kernel, arguments):
        self._free, count = self._lasting
        del self._objects[count:]
        self._copies = {}
        result = self._object(self._enter(kernel, len(arguments), self._words(*map(self._word, arguments))))
        fence = len(_FENCE)
        copies = self._copies.values()
        return result, [
            (owner, self._cpu.read(at - fence, len(bytes(owner)) + 2 * fence)) for owner, at in copies
        ]

    def _enter(self, kernel, count, arguments):
        self._running.append(kernel)
        try:
            return self._cpu.call(kernel.address, kernel.record, count, 0, arguments)
        finally:
            self._running.pop()

    # Memory and objects

    def _put(self, data):
        address, self._free = self._free, self._free + len(data) + -len(data) % 8
        self._cpu.write(address, data)
        return address

    def _words(self, *words):
        return self._put(struct.pack(f"<{len(words)}I", *words))

    def _word(self, value):
        """MicroPython's small integer, or else a number of ours that stands for the object."""
        if type(value) is int and -(1 << 30) <= value < 1 << 30:
            return (value << 1 | 1) & 0xFFFF_FFFF
        at = next((at for at, known in enumerate(self._objects) if known is value), len(self._objects))
        self._objects[at : at + 1] = [value]
        return 8 + 8 * at

    def _object(self, word):
        return _signed(word) >> 1 if word & 1 else self._objects[word // 8 - 1]

    def _pointer(self, buffer):
        owner, offset = _place(buffer)
        if id(owner) not in self._copies:
            self._copies[id(owner)] = owner, self._put(_FENCE + bytes(owner) + _FENCE) + len(_FENCE)
        return self._copies[id(owner)][1] + offset

    # MicroPython's table of functions, in the order of py/nativeglue.h

    def _serve(self, index, first, second, third, _fourth):
        kernel = self._running[-1]
        if index in (7, 9, 10, 14):
            return self._serve_name(index, kernel, first, second, third)
        match index:
            case 3:
                return self._to_native(self._object(first), second & 15)
            case 4 if second == _OBJECT:
                return first
            case 4:
                return self._word({_BOOL: bool(first), _INT: _signed(first)}.get(second, first))
            case 5:  # swap the globals: none to restore, so the code sets up no exception handler
                return 0
            case 15 if third == _LOAD:
                return self._word(self._item(self._object(first), self._object(second)))
            case 16:
                return bool(self._object(first))
            case 18:
                return self._word(getattr(operator, _OPERATORS[first])(*map(self._object, (second, third))))
            case 27:
                return self._call(self._object(first), second, third)
            case 28:  # a method: the function, then `self` and the arguments
                method = self._object(*struct.unpack("<I", self._cpu.read(third, 4)))
                return self._call(method, first + 1, third + 4)
            case 46:
                return _signed(first) // _signed(second)
            case 47:
                return _signed(first) % _signed(second)
        raise NotImplementedError(f"{kernel.name} calls entry {index} of MicroPython's table")

    def _serve_name(self, index, kernel, first, second, third):
        if index == 7:
            return self._word((vars(builtins) | vars(kernel.module))[kernel.names[first]])
        holder, name = self._object(first), kernel.names[second]
        if index == 9:
            return self._word(getattr(holder, name))
        if index == 10:
            self._cpu.write(third, struct.pack("<II", self._word(getattr(type(holder), name)), first))
        else:
            setattr(holder, name, self._object(third))
        return 0

    def _to_native(self, value, kind):
        if kind == _OBJECT:
            return self._word(value)
        if kind == _BOOL:
            return bool(value)
        return value if kind in (_INT, _UINT) or isinstance(value, int) else self._pointer(value)

    def _item(self, holder, index):
        if isinstance(holder, tuple | list):
            return holder[index]
        view = memoryview(holder)
        return memoryview(self._cpu.read(self._pointer(holder), view.nbytes)).cast(view.format)[index]

    def _call(self, function, count, arguments):
        if function in self._kernels:
            return self._enter(self._kernels[function], count, arguments)
        words = struct.unpack(f"<{count}I", self._cpu.read(arguments, 4 * count))
        return self._word(function(*map(self._object, words)))
