"""Vigil: stands in for main.py while there is no whole firmware on the board.

If the copy is cut short nothing is watching the wearer, and the receiver must not pretend otherwise.
"""

import time

from machine import PWM, Pin


def complain(buzzer_pin: int, motor_pin: int) -> None:
    buzzer, motor = PWM(Pin(buzzer_pin), freq=3000, duty_u16=0), Pin(motor_pin, Pin.OUT)
    try:
        while True:
            print("Vigil is only partly installed and sounds NO ALARMS: run 'vigil flash' again.")
            for is_on, wait_ms in ((1, 500), (0, 4500)):
                buzzer.duty_u16(32768 * is_on)
                motor.value(is_on)
                time.sleep_ms(wait_ms)
    finally:
        buzzer.duty_u16(0)
        motor.value(0)
