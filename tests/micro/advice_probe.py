"""Measures one advice on a receiver that `tests/trials/advice_cost.py` has prepared."""

import gc
import sys
import time

from vigil.clock import Clock
from vigil.receiver import Receiver


class StoppedTicks:
    def ticks_ms(self):
        return 0


def _timed(action, *args):
    began_us = time.ticks_us()
    result = action(*args)
    return (time.ticks_diff(time.ticks_us(), began_us) + 500) // 1000, result


def _used():
    gc.collect()
    return gc.mem_alloc()


def _step(work):
    try:
        return next(work)
    except StopIteration as stop:
        return stop.value


def main(root, with_heap):
    receiver = Receiver(root, Clock(StoppedTicks()))
    assert receiver.tracker, receiver.errors
    receiver.clock.confirm(receiver.latest.time_s + 30)
    for _ in receiver.tracker.catch_up():
        pass
    idle = peak = _used()
    load_ms, advice = _timed(__import__, "vigil.dosing.advice", None, None, ("advise",))
    work, answer, slices_ms = advice.advise(receiver, 600), None, []
    while answer is None:
        took_ms, answer = _timed(_step, work)
        slices_ms.append(took_ms)
        if with_heap:
            peak = max(peak, _used())
    assert answer.dose_mu, answer.refused
    if with_heap:
        print("heap while advising:", peak - idle, "bytes")
        return
    print("loading:", load_ms, "ms")
    print("advice:", sum(slices_ms), "ms in", len(slices_ms), "slices; the longest:", sorted(slices_ms)[-5:])
    print("check:", _timed(advice.check, receiver, answer)[0], "ms")


if __name__ == "__main__":
    main(sys.argv[1], True)
