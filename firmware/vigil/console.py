"""Reads command lines from the USB serial port. The commands load only when a line arrives."""

import asyncio

from vigil.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from vigil.app import App

_LONGEST_LINE_BYTES = const(200)


class Console:
    def __init__(self, app: "App") -> None:
        self._app = app

    async def run(self, stream: "Any") -> None:
        # A byte at a time: readline would block every task, the alarm too, until the line ended.
        reader = asyncio.StreamReader(getattr(stream, "buffer", stream))
        line = bytearray()
        while True:
            byte = await reader.read(1)
            if not byte:
                return
            if byte not in b"\r\n":
                if len(line) <= _LONGEST_LINE_BYTES:
                    line.extend(byte)
            elif line:
                print(await self._answer(line))
                line = bytearray()

    async def _answer(self, line: bytearray) -> str:
        if len(line) > _LONGEST_LINE_BYTES:
            return "error a line holds at most 200 bytes"
        try:
            from vigil import commands

            return await commands.answer(self._app, line.decode())
        except (ValueError, OSError) as error:
            return "error " + (str(error) or "not UTF-8")
        except Exception as error:
            self._app.receiver.report_fault("console", error)
            return "error the command failed: see the crash log"
