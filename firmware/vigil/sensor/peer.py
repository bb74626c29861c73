"""What the sensor's link and the meter's share: choosing a device, connecting, pairing, and trying again."""

from vigil.compat import TYPE_CHECKING, const
from vigil.sensor.central import LinkError, Refused
from vigil.sensor.finder import Finder
from vigil.sensor.pairing import JUST_WORKS, SHOWN, Choice
from vigil.sensor.problems import PROBLEMS

if TYPE_CHECKING:
    from vigil.clock import Clock
    from vigil.sensor.central import Central
    from vigil.sensor.pairing import Bonds
    from vigil.store.slots import Slots

_LONG_WAIT_MS = const(3600000)
_FIRST_RETRY_MS = const(500)
_LAST_RETRY_MS = const(60000)
_RESTART_AFTER = const(4)  # errors from the stack itself, in a row
_TELL_AFTER = const(5)  # links in a row that broke before they were of use
_GIVE_UP_AFTER = const(10)
_PIN_S = const(25)  # a pairing that ends sooner with no PIN entered was broken off, not timed out
_SECURITY_ERRORS = (0x05, 0x08, 0x0C, 0x0F)
_PASSING = ("", "no_answer", "not_heard")


class Peer:
    """A subclass says what to do with a secured connection in `_talk`, and what to show in `publish`."""

    def __init__(
        self, central: "Central", bonds: "Bonds", slots: "Slots", clock: "Clock", slot: str, service: int
    ) -> None:
        self.problem = ""
        self.can_pair = central.can_pair
        self._central = central
        self._bonds = bonds
        self._slots = slots
        self._clock = clock
        self._choice = Choice(slot=slot)
        self._choice.load(slots)
        self.name = self._choice.name
        self._finder = Finder(central, self._on_search, service)
        central.on_advert = self._finder.on_advert
        self._phase = ""  # "connecting", "pairing", "enter_pin", "connected", "failed", or "" while searching

    def publish(self) -> None:
        choice = self._choice
        if self._phase == "connected":  # keys, and with them an identity, arrive after the link is encrypted
            if choice.pin is not None and not choice.address:
                choice.pin_address(self._bonds.newest_peer)
            self._bonds.save()
        choice.save(self._slots)

    def problem_text(self) -> str:
        return PROBLEMS[PROBLEMS.index(self.problem) + 1] if self.problem else ""

    def scan(self) -> None:
        """List the devices in range in `found`, over the next few seconds."""
        self._finder.browse()
        self.publish()

    def choose(self, name: str, pin: "int | None", pairing: str = "") -> None:
        """Use this device from now on. Raises ValueError.

        Without a PIN, `pairing` is "shown" if the device shows one while it pairs (see `enter_pin`),
        "just_works" if it pairs with none, and "" if it does not pair at all.
        """
        if not 0 < len(name) <= 32:
            raise ValueError("a sensor's name has 1 to 32 characters")
        if pin is not None:
            _check(pin)
        elif pairing:
            if pairing not in ("shown", "just_works"):
                raise ValueError("pairing is shown or just_works")
            pin = SHOWN if pairing == "shown" else JUST_WORKS
        choice, before = Choice(name, pin, self._choice.slot), self._choice
        if name == self.name and before.has_connected and before.has_pin() and not choice.has_pin():
            raise ValueError("this sensor was paired with a PIN: enter it, or forget the sensor first")
        for other, _, address in self._finder.strongest() if self.found else ():
            if other == name:
                choice.pin_address(address)
        self._change(choice)

    def enter_pin(self, pin: int) -> None:
        """Give the PIN that the device shows, while `state` is "enter_pin". Raises ValueError."""
        _check(pin)
        if self._phase != "enter_pin":
            raise ValueError("too late for that PIN: pair again")
        self._central.pin = pin
        self._enter(self._choice, "pairing")

    def forget(self) -> None:
        self._bonds.forget_peers(self._central.is_guest)
        self._bonds.save()
        self._change(Choice(slot=self._choice.slot))
        self._central.abandon()

    def _change(self, choice: Choice) -> None:
        choice.save(self._slots)
        if self._phase != "connected":
            self._central.abandon()
        self._choice = choice
        self.name = choice.name
        self.problem = self._phase = ""
        self._finder.end_browsing()
        self._central.wake()
        self.publish()

    @property
    def found(self) -> "list[tuple[str, int]]":
        return self._finder.found

    def _on_search(self) -> None:
        if self._finder.is_patient and self.name and self.problem in _PASSING:
            self.problem = "" if self._choice.has_connected else "not_heard"
        self.publish()

    async def run(self) -> None:
        """Never returns."""
        retry_ms = _FIRST_RETRY_MS
        errors = _RESTART_AFTER
        while True:
            choice = self._choice
            began_s = self._clock.now_s()
            try:
                if errors >= _RESTART_AFTER:
                    self._central.start()
                    errors = 0
                    self.problem = "" if self.problem == "radio" else self.problem
                await self._serve(choice)
            except LinkError as error:
                errors = 0
                if choice is self._choice:
                    self._on_failure(choice, error.args[0])
            except OSError:
                errors += 1
                if errors > _RESTART_AFTER:
                    self.problem = "radio"
            is_passing = self.problem in _PASSING
            if choice is not self._choice or (is_passing and self._clock.now_s() - began_s > 60):
                retry_ms = _FIRST_RETRY_MS
            # Trying a doubtful PIN again and again could make a sensor lock the receiver out.
            gives_up = not choice.has_connected and (
                choice.breaks >= _GIVE_UP_AFTER if is_passing else self.problem != "radio"
            )
            self._phase = "failed" if gives_up else ""
            self.publish()
            await self._pause(choice, retry_ms)
            while gives_up and choice is self._choice:
                await self._pause(choice, _LONG_WAIT_MS)
            retry_ms = min(2 * retry_ms, 16 * _FIRST_RETRY_MS if is_passing else _LAST_RETRY_MS)

    def _on_failure(self, choice: Choice, problem: str) -> None:
        if self._phase == "connected":
            self.problem = ""
        else:
            choice.breaks += 1
        self.problem = problem or self.problem or ("no_answer" if choice.breaks >= _TELL_AFTER else "")

    async def _pause(self, choice: Choice, timeout_ms: int) -> None:
        await self._central.until(lambda: choice is not self._choice, timeout_ms)

    async def _serve(self, choice: Choice) -> None:
        """One connection, from the search to its end."""
        central = self._central
        if choice.pin is not None and not self.can_pair:
            raise LinkError("cannot_pair")
        address = await self._find(choice)
        if address is None:
            return
        try:
            self._enter(choice, "connecting")
            await self._connect(choice, address)
            self._enter(choice, self._phase)
            await self._talk(choice, address)
        except Refused as error:
            if error.args[0] not in _SECURITY_ERRORS:
                raise LinkError("")
            if choice.has_pin():
                raise LinkError("unsupported")
            raise LinkError("needs_pin" if self.can_pair else "cannot_pair")
        finally:
            await central.disconnect()

    async def _find(self, choice: Choice) -> "bytes | None":
        return await self._finder.search(choice, lambda: choice is not self._choice)

    async def _connect(self, choice: Choice, address: bytes) -> None:
        if choice.pin is None:
            await self._central.connect(address)
        else:
            await self._secure(choice, choice.pin, address)

    async def _talk(self, choice: Choice, address: bytes) -> None:
        raise NotImplementedError

    def _enter(self, choice: Choice, phase: str) -> None:
        if choice is not self._choice:
            raise LinkError("")
        self._phase = phase
        if phase == "connected" or self.problem == "not_heard":
            self.problem = ""
        self.publish()

    def _establish(self, choice: Choice, address: bytes) -> None:
        """The device has shown that it is of use."""
        choice.changed |= not choice.has_connected
        choice.has_connected = self._central.is_ready = True
        choice.breaks = 0
        if not choice.address:
            choice.pin_address(address)
        self._enter(choice, "connected")

    def _knows(self, choice: Choice) -> bool:
        """Whether a bond with it may be left from before it was chosen."""
        return False

    async def _secure(self, choice: Choice, pin: int, address: bytes) -> None:
        central = self._central
        is_new = not (choice.has_connected or choice.is_bonded or (pin >= 0 and self._knows(choice)))
        # A lost bond and a broken link look alike, so only some tries do without the bond. Without a
        # stored PIN none does: pairing again is then for the wearer to decide.
        afresh = is_new or (pin >= 0 and (choice.failures % 3 == 2 or choice.breaks % 8 == 7))

        async def connect() -> None:
            await central.connect(address)
            if not choice.has_connected:
                self._enter(choice, "enter_pin" if afresh and pin == SHOWN else "pairing")

        late_s = self._clock.now_s() + _PIN_S
        try:
            is_secure = await self._bonds.secure(central, pin, afresh, connect)
        except LinkError:
            if self._phase != "enter_pin":
                raise
            is_secure = False
        if self._phase == "enter_pin" and not (is_secure or central.security == (1, 0)):
            raise LinkError("late_pin" if self._clock.now_s() >= late_s else "")
        if is_secure:
            choice.failures = 0
            choice.is_bonded = True
            return
        choice.failures += 1
        if central.security == (1, 0):
            raise LinkError("not_secure")
        if is_new and pin < 0:
            raise LinkError("needs_pin" if pin == JUST_WORKS else "wrong_pin")
        problem = "bond_lost" if choice.has_connected else "wrong_pin"
        is_told = choice.failures >= (2 if is_new else 3) and self.problem != "not_secure"
        raise LinkError(problem if is_told else "")


def _check(pin: int) -> None:
    if not 0 <= pin <= 999999:
        raise ValueError("a PIN has six digits")
