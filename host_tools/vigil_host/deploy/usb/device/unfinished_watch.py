"""Vigil: stands in for main.py while there is no whole firmware on a T-Watch."""

import time

from machine import I2S, Pin

_TONE = (b"\x00\x40" * 4 + b"\x00\xc0" * 4) * 1000  # half a second of 2 kHz

while True:
    print("Vigil is only partly installed and sounds NO ALARMS: run 'vigil flash' again.")
    sck, ws, sd = Pin(48), Pin(15), Pin(46)
    speaker = I2S(0, sck=sck, ws=ws, sd=sd, mode=I2S.TX, bits=16, format=I2S.MONO, rate=16000, ibuf=2048)
    try:
        speaker.write(_TONE)
    finally:
        speaker.deinit()
    time.sleep_ms(4500)
