import math

from checks import Dice, equal, near
from vigil.glucose.fixed import clamp, decay, mul, ratio, sqrt


def test_mul_is_the_rounded_product_for_either_sign():
    dice = Dice(1)
    for _ in range(500):
        bits = dice.between(1, 29)
        value = dice.between(-(2**bits), 2**bits)
        limit = 2 ** min(29, 45 - bits)
        factor = dice.between(-limit, limit)
        equal(mul(value, factor), value * factor + 0x8000 >> 16)


def test_ratio_is_within_a_count():
    dice = Dice(2)
    for _ in range(500):
        bottom = dice.between(1, 2 ** dice.between(1, 29))
        top = dice.between(0, bottom)
        near(ratio(top, bottom), (top * 65536 + bottom // 2) // bottom, 1)
    equal(ratio(3000, 4), 750 << 16)


def test_sqrt_rounds_down():
    for root in (1, 2, 3, 255, 256, 1000, 32767):
        equal((sqrt(root * root - 1), sqrt(root * root)), (root - 1, root))


def test_decay_follows_the_exponential_down_to_zero():
    for exponent_q16 in range(0, 24 << 16, 9973):
        expected = 2**29 * math.exp(-exponent_q16 / 65536)
        near(decay(2**29, exponent_q16), expected, 1 + expected * 2e-4)
    equal(decay(12345, 0), 12345)


def test_clamp_takes_integers_of_any_size():
    equal([clamp(value, -3, 7) for value in (-(2**70), 0, 2**70)], [-3, 0, 7])
