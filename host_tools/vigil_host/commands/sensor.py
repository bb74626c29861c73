"""`vigil sensor`: the virtual sensor on a real Bluetooth controller, for trying a board over the air."""

import argparse
import asyncio
import dataclasses
import itertools
import secrets
import signal
from collections.abc import Iterator
from datetime import datetime, timedelta

from bumble.device import Connection

from vigil import records
from vigil_host.commands import radio_options
from vigil_host.data import importers
from vigil_host.errors import VigilError
from vigil_host.sim.lives import RecordedLife
from vigil_host.sim.patient import GRAMS_PER_UNIT, Patient
from vigil_host.sim.radio import MODELS, Model, VirtualSensor, dongle

_HISTORY_MIN = 180
_MEALS_G = {7 * 60 + 30: 45, 12 * 60 + 30: 65, 18 * 60 + 45: 75}  # by the minute of the day
_LONGEST_NAME = 22
Timed = tuple[int, records.Reading]  # minutes from the first


def configure(parser: argparse.ArgumentParser) -> None:
    radio_options.add_file(parser)
    add = parser.add_argument
    add("--adapter", required=True, metavar="TRANSPORT", help=radio_options.ADAPTER_HELP)
    pairing = parser.add_mutually_exclusive_group().add_argument
    pairing("--pin", type=radio_options.pin, metavar="N", help="default: a random one, which is printed")
    pairing("--open", action="store_true", help="demand no pairing, for a Pico W")
    add("--name", default="Vigil-test", help="what it advertises; default: %(default)s")
    add("--model", choices=MODELS, default="vigil", help="whose habits it has; default: %(default)s")
    add(
        "--interval-min", type=int, choices=range(1, 16), metavar="MIN", help="1 to 15; default: 5, or FILE's"
    )
    importers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    if not (0 < len(args.name) <= _LONGEST_NAME and args.name.isascii() and args.name.isprintable()):
        raise VigilError(f"--name has 1 to {_LONGEST_NAME} plain ASCII characters")
    model = Model(**MODELS[args.model])
    if (args.pin is not None or args.open) and (model.shows_pin or model.just_works):
        raise VigilError(f"--model {args.model} pairs in its own way: leave out --pin and --open")
    history_min = min(_HISTORY_MIN, 60 * model.run_time_h // 4)
    interval_min = args.interval_min or model.interval_min
    readings = _generated(interval_min, history_min)
    if args.file:
        if args.interval_min:
            raise VigilError("--interval-min is for the generated patient: FILE keeps its own times")
        trace = importers.load(args.file, args)
        if not trace.readings:
            raise VigilError(f"{args.file}: has no glucose readings")
        life = RecordedLife(trace)
        interval_min, history_min = life.interval_min, min(history_min, int(life.length_s) // 120)
        readings = ((round((each.time_s - trace.readings[0].time_s) / 60), each) for each in trace.readings)
    history_min -= history_min % interval_min
    model = dataclasses.replace(model, interval_min=interval_min, age_min=model.warm_up_min + history_min)
    with dongle.claimed(args.adapter):
        asyncio.run(_serve(args, model, readings))


def _generated(interval_min: int, history_min: int) -> Iterator[Timed]:
    patient, began = Patient(), datetime.now() - timedelta(minutes=history_min)
    for minute in itertools.count():
        if minute % interval_min == 0:
            yield minute, patient.reading()
        now = began + timedelta(minutes=minute)
        if carbs_g := _MEALS_G.get(60 * now.hour + now.minute):
            patient.eat(carbs_g)
            patient.inject(carbs_g / GRAMS_PER_UNIT)
        patient.step(now.hour + now.minute / 60)


def _say(text: str) -> None:
    print(f"{datetime.now():%H:%M:%S}  {text}", flush=True)


def _value(reading: records.Reading) -> str:
    if reading.is_out_of_range():
        return "LOW" if reading.flags & records.BELOW_RANGE else "HIGH"
    return f"{reading.mg_dl_x10 / 10:g} mg/dL" if reading.has_value() else "no value"


async def _serve(args: argparse.Namespace, model: Model, readings: Iterator[Timed]) -> None:
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(lambda *_: None)  # a reply to a receiver that has gone is no news
    stopped = loop.create_future()
    loop.add_signal_handler(signal.SIGTERM, stopped.cancel)
    pin = None if args.open else secrets.randbelow(1_000_000) if args.pin is None else args.pin
    async with dongle.opened(args.adapter, args.name, dongle.own_address(args.name)) as controller:
        sensor = VirtualSensor(controller, args.name, pin, model, secrets.token_hex())
        sensor.on_pin = lambda shown: _say(f"enter the PIN {shown:06}")
        controller.device.on("connection", _report_on)
        playing = asyncio.ensure_future(_play(sensor, readings))
        await asyncio.sleep(0)
        way = "no pairing" if pin is None else "pairs without a PIN" if model.just_works else f"PIN {pin:06}"
        way = "shows its PIN here while it pairs" if model.shows_pin else way
        _say(f"{args.name} is on {args.adapter}, with {len(sensor.records)} records; {way}. Ctrl-C stops it.")
        try:
            await asyncio.wait([controller.lost, stopped], return_when=asyncio.FIRST_COMPLETED)
        finally:
            playing.cancel()
        if controller.lost.done():
            raise VigilError(f"--adapter {args.adapter}: was lost")


def _report_on(connection: Connection) -> None:
    _say(f"{connection.peer_address} has connected")
    connection.on(connection.EVENT_PAIRING, lambda _: _say("paired"))
    connection.on(connection.EVENT_PAIRING_FAILURE, lambda _: _say("pairing failed"))
    connection.on(connection.EVENT_DISCONNECTION, lambda _: _say("disconnected"))


async def _play(sensor: VirtualSensor, readings: Iterator[Timed]) -> None:
    loop, model = asyncio.get_running_loop(), sensor.model
    first_s = loop.time() - 60 * (model.age_min - model.warm_up_min)
    for minute, reading in readings:
        fields = reading.mg_dl_x10, reading.flags, reading.quality_pct
        if model.warm_up_min + minute > model.age_min:
            await asyncio.sleep(first_s + 60 * minute - loop.time())
            if sensor.measure(*fields) is not None:
                _say(_value(reading))
        elif not sensor.is_stopped:
            sensor.measure(*fields, model.warm_up_min + minute)
    _say("the trace has ended: there will be no more readings")
