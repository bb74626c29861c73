import asyncio

from checks import equal
from vigil.drivers.st7789 import St7789


class Bus:
    """Every pin and the SPI port; it collects [command, data] for each command."""

    def __init__(self):
        self.log = []
        self.is_data = self.duty = 0

    def value(self, level):
        self.is_data = level

    def freq(self, hz):
        pass

    def duty_u16(self, duty):
        self.duty = duty

    def write(self, data):
        if self.is_data:
            self.log[-1][1] += bytes(data)
        else:
            self.log.append([data[0], bytearray()])


def started():
    bus = Bus()
    display = St7789(bus, bus, None, None, bus)
    display.set_palette(b"\x00\x00\x00\xff\x00\x00\x00\x00\xff" + bytes(39))
    asyncio.run(display.start())
    return bus, display


def test_the_whole_picture_is_sent_before_the_panel_shows_it():
    bus, display = started()
    assert 0x29 not in [code for code, _ in bus.log] and not bus.duty
    asyncio.run(display.wake())
    equal(bus.log[-1][0], 0x29)
    equal(sum(len(data) for code, data in bus.log if code == 0x2C), 240 * 240 * 2)


def test_only_marked_rows_are_sent_as_big_endian_rgb565():
    bus, display = started()
    asyncio.run(display.wake())
    bus.log.clear()
    display.frame.pixel(0, 100, 1)
    display.frame.pixel(239, 101, 2)
    display.mark(100, 2)
    asyncio.run(display.flush())
    asyncio.run(display.flush())
    pixels = b"\xf8\x00" + bytes(956) + b"\x00\x1f"
    equal(bus.log, [[0x2A, b"\x00\x00\x00\xef"], [0x2B, bytes((0, 100, 0, 101))], [0x2C, pixels]])


def test_other_tasks_run_during_a_flush():
    _, display = started()
    turns = []

    async def count():
        while True:
            turns.append(1)
            await asyncio.sleep_ms(0)

    async def main():
        task = asyncio.create_task(count())
        await display.flush()
        task.cancel()

    asyncio.run(main())
    assert len(turns) >= 9


def test_sleep_puts_out_the_backlight():
    bus, display = started()
    display.set_brightness(100)
    equal(bus.duty, 65535)
    asyncio.run(display.sleep())
    equal((bus.duty, bus.log[-1][0], display.asleep), (0, 0x10, True))
