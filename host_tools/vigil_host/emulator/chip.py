"""An emulated RP2040 that runs only when asked, in its own time.

rp2040py supplies the processor and the peripherals. Left alone, its USB host sends an empty packet every
10 microseconds, so the chip never sleeps, and every PWM edge and SPI byte is a Python call. Here USB is
quiet unless there is data, sleep is skipped over, and SPI moves by the block, at the speed of the wire.
"""

import operator
from collections.abc import Callable
from typing import Any

from vigil_host.deploy.boards import EMULATED
from vigil_host.deploy.flash_image import Regions
from vigil_host.errors import VigilError

try:
    from rp2040py.clock.simulation_clock import SimulationClock
    from rp2040py.device.bootrom import BOOTROM_B1
    from rp2040py.execute_batch import execute_batch
    from rp2040py.gpio_pin import GPIOPinState
    from rp2040py.rp2040 import RP2040
    from rp2040py.usb.cdc import USBCDC
    from rp2040py.utils.logging import ConsoleLogger, LogLevel
except ImportError as error:
    raise VigilError("the emulator needs rp2040py: in a clone, pip install '.[emulator]'") from error

_FLASH_ADDRESS = 0x1000_0000
_RAM_ADDRESS = 0x2000_0000
_SPI_DATA_REGISTERS = {0x4003_C008: 0, 0x4004_0008: 1}
_DMA_READ_ADDRESS, _DMA_WRITE_ADDRESS, _DMA_COUNT, _DMA_START = 0x0, 0x4, 0x804, 0x430
# Timers see the processor's cycles in batches of this many instructions: under a microsecond late.
_INSTRUCTIONS_A_TICK = 48
_PICO_W = b"Raspberry Pi Pico W with RP2040"  # what its MicroPython calls itself
_SLICE_NS = 20e6
_PERIPHERAL_HZ = 48_000_000  # as MicroPython sets it; rp2040py does not follow the clock registers
_USB_PACKET_US = 50  # 64 bytes at 12 Mbit/s


class _Clock(SimulationClock):
    """Adds up the time the processor sleeps: rp2040py asks for the next alarm in order to skip to it."""

    core: Any = None
    asleep_ns = 0.0
    _counted_to_ns = 0.0

    @property
    def nanos_to_next_alarm(self) -> float:
        left_ns = super().nanos_to_next_alarm
        if self.core.waiting:
            end_ns = self.nanos + left_ns
            self.asleep_ns += max(end_ns - max(self.nanos, self._counted_to_ns), 0)
            self._counted_to_ns = max(end_ns, self._counted_to_ns)
        return left_ns

    def end_batch(self) -> None:
        """Sleep that lies ahead may yet be cut short."""
        self.asleep_ns -= max(self._counted_to_ns - self.nanos, 0)
        self._counted_to_ns = min(self._counted_to_ns, self.nanos)


class _Batch:
    """As much of rp2040py's Simulator as `execute_batch` reads."""

    __slots__ = ("clock", "rp2040", "stopped")

    def __init__(self, mcu: Any) -> None:
        self.rp2040, self.clock, self.stopped = mcu, mcu.clock, False


class Chip:
    def __init__(self, flash: Regions) -> None:
        self.received = bytearray()  # from the chip's USB serial port; the reader removes what it has used
        self.connected = False
        self.resets = 0
        self.on_spi: Callable[[bytes], None] = lambda data: None
        self._clock = _Clock()
        self._mcu: Any = RP2040(self._clock)
        core: Any = self._mcu.core
        self._clock.core = core
        self._batch: Any = _Batch(self._mcu)
        self._pause = self._clock.create_alarm(self._end_batch)
        self._pio = self._mcu.pio
        self._to_send = bytearray()
        self._open_read: tuple[int, int] | None = None
        self._watched_pins: set[int] = set()

        self._mcu.logger = ConsoleLogger(LogLevel.ERROR)
        self._mcu.load_bootrom(BOOTROM_B1)
        self._mcu.clk_peri = _PERIPHERAL_HZ
        core.bl_taken = operator.is_  # called at every branch and link: cheaper than a lambda
        self._mcu.watchdog.on_watchdog_trigger = lambda: self.reset(by_watchdog=True)
        self._attach_usb()
        self._attach_spi()
        for offset, data in flash.items():
            self._mcu.flash[offset : offset + len(data)] = data
        if _PICO_W in bytes(self._mcu.flash[: EMULATED.flash_bytes - EMULATED.storage_bytes]):
            raise VigilError(
                "this image is for the Pico W, whose radio chip and PIO are not emulated; "
                f"'make image BOARD={EMULATED.name}' builds the same firmware without a radio"
            )
        self._start()

    @property
    def time_s(self) -> float:
        return self._clock.nanos / 1e9

    @property
    def awake_s(self) -> float:
        return self.time_s - self._clock.asleep_ns / 1e9

    def storage(self) -> bytes:
        return bytes(self._mcu.flash[EMULATED.flash_bytes - EMULATED.storage_bytes : EMULATED.flash_bytes])

    def send(self, data: bytes) -> None:
        self._to_send += data
        self._fill_read()

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Run for this much of the chip's time, or until the condition holds. Returns whether it does."""
        end_ns = self._clock.nanos + seconds * 1e9
        while not until():
            if self._clock.nanos >= end_ns:
                return False
            self._pause.schedule(min(end_ns - self._clock.nanos + 1, _SLICE_NS))
            self._batch.stopped = False
            execute_batch(self._batch, _INSTRUCTIONS_A_TICK)
            self._clock.end_batch()
        return True

    def read_until(self, ending: bytes, timeout_s: float) -> bytes:
        """What the chip has sent, up to and without `ending`."""
        if not self.run(timeout_s, lambda: ending in self.received):
            last = self.received[-400:].decode(errors="replace")
            raise VigilError(f"the emulated chip did not send {ending!r} in {timeout_s} s; it sent: {last}")
        before, _, after = bytes(self.received).partition(ending)
        self.received[:] = after
        return before

    def reset(self, by_watchdog: bool = False) -> None:
        """Not by the watchdog, it is a power cut."""
        self._mcu.pio = self._pio
        self._mcu.enter_reset(from_watchdog=by_watchdog)
        self.stop_watchdog()  # as the chip's reset does; rp2040py leaves it counting
        if not by_watchdog:
            self._mcu.watchdog.reset()
        self.resets += 1
        self._start()

    def stop_watchdog(self) -> None:
        self._mcu.watchdog.write_uint32(0, 0)

    def watch(self, pin: int, on_change: Callable[[bool], None], is_pwm: bool = False) -> None:
        """PWM makes edges only on the pins that are watched as such."""
        if is_pwm:
            self._watched_pins.add(pin)
        self._mcu.gpio[pin].add_listener(lambda state, _: on_change(state == GPIOPinState.HIGH))
        self._quieten_pwm()

    def drive(self, pin: int, level: bool) -> None:
        self._mcu.gpio[pin].set_input_value(level)

    def pwm_duty(self, pin: int) -> float:
        channel = self._mcu.pwm.channels[pin // 2 % 8]
        return min((channel.cc >> 16 * (pin % 2) & 0xFFFF) / (channel.top + 1), 1.0)

    def set_analog(self, channel: int, volts: float) -> None:
        self._mcu.adc.channel_values[channel] = round(volts / 3.3 * 4095)

    def _start(self) -> None:
        self.connected = False
        self._open_read = None
        self._to_send.clear()
        self._mcu.pio = []  # or both would be polled at every instruction; Vigil uses neither
        self._quieten_pwm()
        self._mcu.core.pc = _FLASH_ADDRESS

    def _end_batch(self) -> None:
        self._batch.stopped = True

    def _quieten_pwm(self) -> None:
        watched = {pin // 2 % 8 for pin in self._watched_pins}
        for index, channel in enumerate(self._mcu.pwm.channels):
            for alarm in (channel.alarm_a, channel.alarm_b, channel.alarm_bottom):
                alarm.enable = index in watched

    def _attach_usb(self) -> None:
        usb = self._mcu.usb_ctrl
        serial = USBCDC(usb)
        control_read = usb.on_endpoint_read

        def on_read(endpoint: int, size: int) -> None:
            if endpoint == 0:
                control_read(endpoint, size)
            else:
                self._open_read = (endpoint, size)
                self._fill_read()

        def on_data(data: bytes | bytearray) -> None:
            self.received += data
            self._end_batch()

        def on_connected() -> None:
            self.connected = True
            self._fill_read()

        usb.on_endpoint_read = on_read
        serial.on_serial_data = on_data
        serial.on_device_connected = on_connected

    def _fill_read(self) -> None:
        if self.connected and self._open_read and self._to_send:
            (endpoint, size), self._open_read = self._open_read, None
            self._mcu.usb_ctrl.endpoint_read_done(endpoint, bytes(self._to_send[:size]), _USB_PACKET_US)
            del self._to_send[:size]

    def _attach_spi(self) -> None:
        def attach(spi: Any) -> None:
            def on_byte(value: int) -> None:
                self.on_spi(bytes([value]))
                spi.complete_transmit(0)

            spi.on_transmit = on_byte

        for spi in self._mcu.spi:
            attach(spi)
        write_register = self._mcu.dma.write_uint32

        def on_dma_write(offset: int, value: int) -> None:
            if offset != _DMA_START or not self._send_spi_block(value):
                write_register(offset, value)

        self._mcu.dma.write_uint32 = on_dma_write

    def _send_spi_block(self, channel_mask: int) -> bool:
        for channel in self._mcu.dma.channels:
            bus = _SPI_DATA_REGISTERS.get(channel.read_uint32(_DMA_WRITE_ADDRESS))
            if channel_mask >> channel.index & 1 and bus is not None:
                start, count = channel.read_uint32(_DMA_READ_ADDRESS), channel.read_uint32(_DMA_COUNT)
                memory, base = (
                    (self._mcu.sram, _RAM_ADDRESS)
                    if start >= _RAM_ADDRESS
                    else (self._mcu.flash, _FLASH_ADDRESS)
                )
                self.on_spi(bytes(memory[start - base : start - base + count]))
                self._clock.tick(count * 8e9 / self._mcu.spi[bus].clock_frequency)
                return True
        return False
