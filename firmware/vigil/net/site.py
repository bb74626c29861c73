"""Requests to the one site that was set up, each within limits of size and time, and that site's clock."""

import asyncio
import errno
import gc
import json
import socket

import machine

from vigil import calendar
from vigil.compat import TYPE_CHECKING, const
from vigil.net import Failure, http, values
from vigil.net.rows import Rows
from vigil.net.wifi import Wifi
from vigil.store.slots import Slots

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from vigil.clock import Clock
    from vigil.net.rows import Row

_PATIENCE_MS = const(45000)  # a sleeping host takes half a minute to wake
_PIECE_BYTES = const(256)  # parsed without giving way to the other tasks
_COLLECT_EVERY_BYTES = const(8 * 1024)
_ROOMY_BYTES = const(300 * 1024)
_HANDSHAKE_BYTES = const(52 * 1024)  # 44 were enough for an RSA chain
_FEED_MS = const(250)


class Site:
    """`role` is "follow" or "upload", and names the slot that `vigil config` wrote."""

    def __init__(
        self,
        root: str,
        role: str,
        clock: "Clock",
        feed_watchdog: "Callable[[], None]",
        make_room: "Callable[[bool], bool]",
    ) -> None:
        self._slots = Slots(root)
        saved = self._slots.load(role + "-site")
        if not saved:
            raise ValueError("the site's set-up is damaged")
        self.plan: dict[str, Any] = json.loads(saved)
        self.wifi = Wifi(self.plan["wifi"], self.plan["password"], feed_watchdog)
        self._make_room = make_room
        self._clock = clock
        self._feed_watchdog = feed_watchdog
        self._lead_s: int | None = None  # of the server's clock over our uptime
        self._socket: Any = None
        self._stream: Any = None
        self._root = 0
        self._doubts_date = False
        if gc.threshold() > _COLLECT_EVERY_BYTES:  # a small heap, which TLS leaves less room to scatter in
            gc.threshold(_COLLECT_EVERY_BYTES)

    def utc_s(self) -> "int | None":
        """Now, by the server's clock; None until it has answered."""
        return None if self._lead_s is None else self._lead_s + self._uptime_s()

    def has_room(self) -> bool:
        """In a small heap, a handshake and an open screen may not both fit."""
        is_roomy = gc.mem_free() + gc.mem_alloc() > _ROOMY_BYTES
        return is_roomy or self.plan["origin"].startswith("http:") or self._make_room(False)

    async def ask(
        self,
        request: str,
        body: object = None,
        keys: "tuple[bytes, ...]" = (),
        on_row: "Callable[[Row], None] | None" = None,
        within_ms: int = _PATIENCE_MS,
    ) -> None:
        """`request` is like "GET /treatments.json?count=1". After a Failure, discard the rows it gave."""
        method, path = request.split()
        problem = "unreachable"
        try:
            if not self.wifi.is_joined():
                self.close()
                await self.wifi.join()
            data = json.dumps(body).encode() if body else b""
            following = self._follow(method, self.plan["api"] + path, data, Rows(keys, on_row))
            return await asyncio.wait_for_ms(following, within_ms)
        except Failure as failure:
            problem = failure.args[0]
        except MemoryError:
            problem = "memory"
        except OSError as error:
            problem = "memory" if error.errno == errno.ENOMEM else problem
        except asyncio.TimeoutError:
            pass
        self.close()
        if problem == "memory":
            self._make_room(True)
        raise Failure(problem)

    def close(self) -> None:
        """The connection alone. With TLS, that frees 25 KB."""
        for link in (self._stream and self._stream.s, self._socket):
            if link:
                link.close()
        self._socket = self._stream = None

    def _uptime_s(self) -> int:
        return self._clock.uptime_ms() // 1000

    async def _follow(self, method: str, path: str, body: bytes, rows: Rows) -> None:
        """Redirects are followed within the site alone, so the token goes nowhere else."""
        for _ in range(http.REDIRECTS + 1):
            reply = http.Reply(rows.feed)
            began_s = await self._exchange(http.request(self.plan, method, path, body), reply)
            if not reply.keeps_open:
                self.close()
            if reply.status < 300 and rows.is_whole():
                utc_s = reply.utc_s or self.utc_s()
                if utc_s is None:  # xDrip+ on an old phone does not tell the time
                    utc_s, began_s = await self.wifi.utc_s(), self._uptime_s()
                if reply.utc_s or self._lead_s is None:
                    self._lead_s = utc_s + reply.age_s - began_s
                return
            if not 300 <= reply.status < 400:
                break
            path = values.path_within(self.plan["origin"], reply.location)
            if not path:
                raise Failure("address")
        raise Failure("refused" if reply.status in (401, 403) else "bad_reply")

    async def _exchange(self, request: bytes, reply: http.Reply) -> int:
        """Returns the uptime at which the reply began."""
        first = b""
        if self._stream:
            try:
                await self._send(request)
                first = await self._stream.read(_PIECE_BYTES)
            except OSError:
                pass  # the server has closed an idle connection
        if not first:
            self.close()
            await self._open(request)
            first = await self._stream.read(_PIECE_BYTES)
        began_s = self._uptime_s()
        reply.feed(first)
        while not reply.is_done:
            reply.feed(await self._stream.read(_PIECE_BYTES))
        return began_s

    async def _send(self, request: bytes) -> None:
        self._stream.write(request)
        await self._stream.drain()

    async def _open(self, request: bytes) -> None:
        plan = self.plan
        address, is_plain = await self.wifi.resolve(plan["host"]), plan["origin"].startswith("http:")
        if is_plain and not values.is_private(address):
            raise Failure("address")
        link = self._socket = socket.socket()
        link.setblocking(False)
        try:
            link.connect(socket.getaddrinfo(address, plan["port"])[0][-1])
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                raise
        self._stream = asyncio.StreamReader(link)
        self._stream.out_buf = request  # written once the connection is up
        await (self._stream.drain() if is_plain else self._shake_hands())

    async def _shake_hands(self) -> None:
        """Its arithmetic blocks for seconds at a time, and it reads the date from the RTC."""
        import ssl

        clock, plan = self._clock, self.plan
        utc_s = self.utc_s() or clock.local_s() - plan["zone_s"]
        if self._doubts_date:
            self._doubts_date = False
            utc_s = await self.wifi.utc_s()
            self._lead_s = utc_s - self._uptime_s()
        fields = calendar.to_fields(max(utc_s, plan["set_up_s"]))
        feeding = asyncio.create_task(self._keep_feeding())
        try:
            machine.RTC().datetime(fields[:3] + fields[6:] + fields[3:6] + (0,))
            is_crowded = not self.has_room()
            gc.collect()
            is_crowded = is_crowded and gc.mem_free() < _HANDSHAKE_BYTES
            context: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.verify_mode = ssl.CERT_REQUIRED
            # One root at a time, for the heap's sake. An empty one is refused like a wrong one.
            context.load_verify_locations(cadata=self._slots.load(f"root{self._root}") or b"?")
            context._context.verify_callback = self._on_certificate
            self._stream.s = context.wrap_socket(
                self._socket, server_hostname=plan["host"], do_handshake_on_connect=False
            )
            await self._stream.drain()
        except ValueError as error:
            if is_crowded:  # mbedTLS calls a signature wrong when it lacks the heap to check it
                raise MemoryError
            self._doubts_date = "validity" in str(error)
            if not self._doubts_date:
                self._root = (self._root + 1) % max(plan["roots"], 1)
            raise Failure("certificate")
        finally:
            feeding.cancel()
            clock.sync_rtc()

    def _on_certificate(self, _certificate: object, _depth: int) -> int:
        """Comes between the two longest sums. Zero leaves the verdict as it is."""
        self._feed_watchdog()
        return 0

    async def _keep_feeding(self) -> None:
        while True:
            self._feed_watchdog()
            await asyncio.sleep_ms(_FEED_MS)
