"""Seeded ways in which a file goes bad."""


def read(path):
    with open(path, "rb") as file:
        return file.read()


def write(path, data):
    with open(path, "wb") as file:
        file.write(data)


def noise(dice, count):
    return bytes(dice.between(0, 255) for _ in range(count))


def spoil(dice, data):
    """A changed copy: a flipped bit, a burst of noise, a blank run, a cut, or rubbish on the end."""
    at = dice.between(0, len(data) - 1)
    count = min(dice.between(1, 300), len(data) - at)
    spoiled = dice.choice(
        (
            data[:at] + bytes([data[at] ^ 1 << dice.between(0, 7)]) + data[at + 1 :],
            data[:at] + noise(dice, count) + data[at + count :],
            data[:at] + dice.choice((b"\0", b"\xff")) * count + data[at + count :],
            data[:at],
            data + noise(dice, count),
        )
    )
    return spoil(dice, data) if spoiled == data else spoiled
