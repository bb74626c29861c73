"""Answers seeded queries from a table, then from damaged copies of it. Runs under every interpreter."""

import io
import struct
import sys
from binascii import crc32

from checks import Dice
from vigil.glucose.risk import RiskTable, TableError


def ask(table, dice):
    wild = not dice.between(0, 3)
    state = dice.between(0, 420 << 8), dice.between(-3 << 16, 3 << 16)
    spread = dice.between(0, 200 << 8), dice.between(-3 << 12, 3 << 12), dice.between(0, 1 << 15)
    numbers = [dice.between(-1 << 29, 1 << 29) if wild and dice.between(0, 1) else n for n in state + spread]
    risk_q8 = table.expected_q8(*numbers)
    assert 0 <= risk_q8 <= 16384 << 8
    path = table.return_path(numbers[0], numbers[1])
    assert all(1 <= mg_dl <= 600 for mg_dl in path)
    return risk_q8, table.sign, len(path), sum(path)


def damage(good, dice):
    data = bytearray(good)
    if not dice.between(0, 4):
        return bytearray((good + good)[: dice.choice((dice.between(0, 20), dice.between(0, len(good) + 99)))])
    for _ in range(dice.choice((1, 1, 30, 300))):
        place = dice.choice((dice.between(0, len(data) - 1), dice.between(-3000, -1)))
        data[place] ^= dice.between(1, 255)
    if not dice.between(0, 2):
        data[dice.between(0, 15)] ^= 1 << dice.between(0, 7)
    return data


def answers(good):
    dice = Dice(5)
    table = RiskTable(io.BytesIO(good))
    lines = [str(ask(table, dice)) for _ in range(300)]
    for _ in range(300):
        data = damage(good, dice)
        try:
            RiskTable(io.BytesIO(data))
            assert bytes(data) == good
        except TableError as error:
            lines.append(str(error))
        if len(data) >= 16:  # with a checksum that hides the damage, it must still not crash or hang
            data[12:16] = struct.pack("<I", crc32(data[16:], crc32(data[:12])))
            try:
                lines.append(str(ask(RiskTable(io.BytesIO(data)), dice)))
            except TableError as error:
                lines.append(str(error))
    return lines


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as file:
        print("\n".join(answers(file.read())))
