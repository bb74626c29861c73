"""The whole receiver, used in any order. The promises and the steps are in support/any_order.py."""

import pytest

from support import any_order
from vigil_host.measure.trial.handheld import handhelds


@pytest.mark.parametrize("seeds", [range(24), pytest.param(range(24, 124), marks=pytest.mark.slow)], ids=str)
def test_the_four_promises_hold(seeds):
    with handhelds() as device:
        seen = any_order.run(device, seeds)
    assert all(seen[promise] >= len(seeds) // 2 for promise in any_order.PROMISES), seen
