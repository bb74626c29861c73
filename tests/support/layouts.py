"""One made-up history, written as each product would export it, with the repeats that each one adds."""

import csv
import io
import json
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

START = datetime(2025, 3, 14)
ZONE = timezone(timedelta(hours=2))
DAY_MIN = 1440


@dataclass
class History:
    """Each is a list of (minutes after START, amount). The rates cover one day."""

    readings: list
    sticks: list
    carbs: list
    boluses: list
    long: list
    rates: list

    def spans(self):
        ends = [*(minute for minute, _ in self.rates[1:]), DAY_MIN]
        return [(minute, rate, end - minute) for (minute, rate), end in zip(self.rates, ends, strict=True)]

    def totals(self):
        sums = {name: sum(amount for _, amount in getattr(self, name)) for name in PARTS[:-1]}
        return sums | {"rates": sum(rate * minutes / 60 for _, rate, minutes in self.spans())}


PARTS = ("readings", "sticks", "carbs", "boluses", "long", "rates")


def at(minute, form="%Y-%m-%dT%H:%M:%S", second=0):
    return (START + timedelta(minutes=minute, seconds=second)).strftime(form)


def utc(minute, second=0):
    return (START + timedelta(minutes=minute, seconds=second)).replace(tzinfo=ZONE).astimezone(UTC)


def table(header, rows, separator=",", comma=False):
    """`rows` are dicts by the start of a column's name."""
    names, text = header.split("|"), io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerow(names)
    for row in rows:
        cells = [""] * len(names)
        for key, value in row.items():
            column = (
                names.index(key) if key in names else [name.startswith(key) for name in names].index(True)
            )
            cells[column] = str(value).replace(".", ",") if comma and isinstance(value, float) else value
        writer.writerow(cells)
    return text.getvalue()


def rows(history, when, **columns):
    """A row for each record of the parts named, in time order. A column may be a function of the amount."""
    found = [
        (minute, column(amount) if callable(column) else {column: amount})
        for part, column in columns.items()
        for minute, amount in getattr(history, part)
    ]
    return [when(minute) | cells for minute, cells in sorted(found, key=lambda pair: pair[0])]


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def trace(history):
    names = ("glucose_mg_dl", "fingerstick_mg_dl", "carbs_g", "bolus_u", "long_acting_u", "basal_u_h")
    found = rows(history, lambda minute: {"time": at(minute)}, **dict(zip(PARTS, names, strict=True)))
    return table("|".join(("time", *names)), found)


def spreadsheet(history):
    names = ("CGM (mg/dL)", "Meter (mg/dL)", "Carbs (g)", "Bolus (U)", "Lantus (units)", "Basal rate (U/h)")

    def when(minute):
        return {"Date": 45730 + minute // DAY_MIN, "Time": f"{minute % DAY_MIN / DAY_MIN:.8f}"}

    return table(
        "|".join(("Date", "Time", *names)), rows(history, when, **dict(zip(PARTS, names, strict=True)))
    )


def clarity(history):
    header = (
        "Index|Timestamp (YYYY-MM-DDThh:mm:ss)|Event Type|Event Subtype|Patient Info|Device Info|Source|"
        "Glucose Value (mg/dL)|Insulin Value (u)|Carb Value (grams)|Duration (hh:mm:ss)|Transmitter ID"
    )

    def event(kind, column, subtype=""):
        return lambda amount: {"Event Type": kind, "Event Subtype": subtype, column: amount}

    found = rows(
        history,
        lambda minute: {"Timestamp": at(minute)},
        readings=event("EGV", "Glucose"),
        sticks=event("Calibration", "Glucose"),
        carbs=event("Carbs", "Carb"),
        boluses=event("Insulin", "Insulin", "Fast-Acting"),
        long=event("Insulin", "Insulin", "Long-Acting"),
    )
    return table(header, found)


def libreview(history):
    header = (
        "Device Timestamp|Record Type|Historic Glucose mg/dL|Scan Glucose mg/dL|Rapid-Acting Insulin (units)|"
        "Carbohydrates (grams)|Long-Acting Insulin Value (units)|Strip Glucose mg/dL"
    )
    columns = dict(zip(PARTS, ("Historic", "Strip", "Carb", "Rapid", "Long"), strict=False))
    return table(header, rows(history, lambda minute: {"Device": at(minute, "%d-%m-%Y %H:%M")}, **columns))


_CARELINK = (
    "Index|Date|Time|BG Reading (mg/dL)|Basal Rate (U/h)|Bolus Volume Delivered (U)|BWZ Carb Input (grams)|"
    "Sensor Glucose (mg/dL)|ISIG Value|Bolus Source"
)


def _carelink(history, automatic):
    def when(minute, second=0):
        return {"Date": at(minute, "%Y/%m/%d"), "Time": at(minute, "%H:%M:%S", second)}

    pump = rows(history, when, sticks="BG Reading", carbs="BWZ Carb", boluses="Bolus Volume")
    pump += rows(history, lambda minute: when(minute, 3), sticks="BG Reading")
    pump += [when(minute) | {"Basal Rate": 3.0} for minute in (0, 600)]  # the manual schedule, not in use
    given = [
        when(minute) | {"Bolus Volume": units, "Bolus Source": source} for minute, units, source in automatic
    ]
    sections = (pump[::-1], given[::-1], rows(history, when, readings="Sensor Glucose")[::-1])
    return "".join(f"-------;MiniMed;Pump\n{table(_CARELINK, section, ';', True)}\n" for section in sections)


def carelink_670g(history):
    given = (
        (minute, round(rate / 12, 3), "CLOSED_LOOP_MICRO_BOLUS")
        for start, rate, minutes in history.spans()
        for minute in range(start, start + minutes, 5)
    )
    return _carelink(history, given)


def carelink_780g(history):
    return _carelink(history, [(0, round(history.totals()["rates"], 3), "CLOSED_LOOP_AUTO_INSULIN")])


def carelink_paradigm(history):
    header = (
        "Index|Date|Time|Timestamp|Bolus Volume Delivered (U)|BWZ Carb Input (grams)|"
        "Sensor Calibration BG (mg/dL)|Sensor Glucose (mg/dL)|ISIG Value|Raw-Type|Raw-Values"
    )
    found = rows(
        history,
        lambda minute: {"Timestamp": at(minute, "%m/%d/%y %H:%M:%S")},
        readings="Sensor Glucose",
        sticks=lambda mg_dl: {"Sensor Calibration": mg_dl, "Raw-Type": "CalBGForPH"},
        carbs="BWZ Carb",
        boluses="Bolus Volume",
        rates=lambda rate: {"Raw-Type": "BasalProfileStart", "Raw-Values": f"PROFILE_INDEX=0, RATE={rate}"},
    )
    return "PATIENT INFO\n" + table(header, found)


def _glooko_files(history, has_rates):
    def when(minute):
        return {"Timestamp": at(minute, "%Y-%m-%d %H:%M")}

    totals = history.totals()
    spans = [when(start) | {"Duration": minutes, "Rate": rate} for start, rate, minutes in history.spans()]
    files = {
        "cgm": ("CGM Glucose Value (mg/dl)|Serial Number", rows(history, when, readings="CGM")),
        "bg": ("Glucose Value (mg/dl)|Manual Reading|Serial Number", rows(history, when, sticks="Glucose")),
        "Insulin data/bolus": (
            "Insulin Type|Blood Glucose Input (mg/dl)|Carbs Input (g)|Carbs Ratio|Insulin Delivered (U)|"
            "Initial Delivery (U)|Extended Delivery (U)|Serial Number",
            rows(
                history, when, carbs="Carbs Input", boluses=lambda units: {"Insulin Del": units, "Blood": 0.0}
            ),
        ),
        "Insulin data/basal": (
            "Insulin Type|Duration (minutes)|Percentage (%)|Rate|Insulin Delivered (U)|Serial Number",
            spans if has_rates else spans[1:2],
        ),
        "Insulin data/insulin": (
            "Total Bolus (U)|Total Insulin (U)|Total Basal (U)|Serial Number",
            [
                when(DAY_MIN - 1)
                | {"Total Bolus": totals["boluses"], "Total Basal": round(totals["rates"], 3)}
            ],
        ),
        "Manual data/manual_insulin": (
            "Name|Value|Insulin Type",
            rows(history, when, long=lambda units: {"Name": "Tresiba", "Value": units}) * has_rates,
        ),
        "Manual data/notes": ("Value", []),
    }
    title = "\ufeffName:A B,Date Range:2025-03-14 - 2025-03-15\n"
    return {
        f"{name}_data_1.csv": title + table(f"Timestamp|{header}", found[::-1])
        for name, (header, found) in files.items()
    }


def glooko(history):
    return zipped(_glooko_files(history, True))


def glooko_automated(history):
    """Most of the basal is only in the day's total."""
    return zipped(_glooko_files(history, False))


def tandem(history):
    def when(minute):
        return {"EventDateTime": at(minute)}

    sections = (
        table(
            "DeviceType|SerialNumber|Description|EventDateTime|Readings (mg/dL)",
            rows(history, when, readings=lambda mg_dl: {"Description": "EGV", "Readings": mg_dl}),
        ),
        table("DeviceType|Description|EventDateTime|BG (mg/dL)|Note", rows(history, when, sticks="BG")),
        table("Type|EventDateTime|BasalRate", rows(history, when, rates="BasalRate")),
        table(
            "Type|BG (mg/dL)|CompletionDateTime|InsulinDelivered|BolexInsulinDelivered|CarbSize",
            rows(
                history,
                lambda minute: {"Type": "Bolus", "BG": 123, "Completion": at(minute)},
                carbs="CarbSize",
                boluses=lambda units: {"InsulinDelivered": units / 2, "Bolex": units / 2},
            ),
        ),
    )
    return "Tandem Diabetes Care Inc.\nReport Generated On, 4/24/2025 7:50:04 PM\n\n" + "\n".join(sections)


def _tandem_source(history, has_doses):
    """In a language of its own, with the extended part of a bolus counted in its total."""

    def when(minute):
        return {"Datum": at(minute)}

    names = [f"Q{column}" for column in range(20)]
    names[3:6] = "BZ (mg/dL)", "Seriennummer", "Datum"
    boluses = rows(history, when, carbs="Q16", boluses=lambda units: {"Q6": units, "Q12": units / 2})
    minutes = [
        (at_min, rate)
        for start, rate, length in history.spans()
        for at_min in range(start, start + length, 5)
    ]
    hours = {
        f"{hour:02}": round(sum(rate for _, rate in minutes[12 * hour : 12 * hour + 12]) / 12, 3)
        for hour in range(24)
    }
    device = "Gerät|Seriennummer|Beschreibung|Datum|Wert (\u2066mg/dL\u2069)"
    files = {
        "CGM": table(device, rows(history, when, readings="Wert")),
        "BG": table(device + "|Notiz", rows(history, when, sticks="Wert")),
        "Bolus": table("|".join(names), boluses),
        "Hourly-basal-delivery": table(
            "|".join(("Serial Number", "Event Date", *hours)), [hours | {"Event": at(0, "%F")}]
        ),
        "Basal-doses": table(
            "Device Type|Serial Number|Event Date Time|Commanded Basal Dose (units of insulin)",
            [{"Event": at(minute), "Commanded": round(rate / 12, 3)} for minute, rate in minutes] * has_doses,
        ),
    }
    return zipped({f"A_1-{name}.csv": text for name, text in files.items()})


def tandem_source(history):
    return _tandem_source(history, True)


def tandem_source_hourly(history):
    return _tandem_source(history, False)


def mysugr(history):
    header = (
        "Datum|Zeit|Tags|Blutzuckermessung (mg/dL)|Bolusinjektionseinheiten (Pen)|Basalinjektionseinheiten|"
        "Bolusinjektionseinheiten (Pumpe)|Bolus (Mahlzeit)|Bolus (Korrektur)|Qa|Qb|"
        "Mahlzeitkohlenhydrate (KE, Faktor 10)|Mahlzeitbeschreibung|Qc|Qd|Qe|Notiz|Zeitzone"
    )
    found = rows(
        history,
        lambda minute: {"Datum": at(minute, "%d.%m.%Y"), "Zeit": at(minute, "%X"), "Zeitzone": "GMT+02:00"},
        sticks="Blutzucker",
        carbs=lambda grams: {"Mahlzeitk": grams / 10},
        boluses=lambda units: {"Bolusinj": units, "Bolus (M": units / 2, "Bolus (K": units / 2},
        long="Basalinj",
    )
    return table(header, found[::-1], comma=True)


def xdrip(history):
    found = rows(
        history,
        lambda minute: {"DAY": at(minute, "%d.%m.%Y"), "TIME": at(minute, "%H:%M")},
        long=lambda units: {"BOLUS": units, "REMARK": "Levemir"},
        **dict(zip(PARTS, ("UDT_CGMS", "BG_LEVEL", "CH_GR", "BOLUS"), strict=False)),
    )
    return table("DAY|TIME|UDT_CGMS|BG_LEVEL|CH_GR|BOLUS|REMARK", found, ";")


def _tidepool(history, per_minute):
    def when(minute, second=0, upload="pump"):
        return {"time": f"{utc(minute, second):%FT%TZ}", "timezoneOffset": 120, "uploadId": upload}

    doses = {
        "carbs": lambda grams: {"type": "wizard", "carbInput": grams},
        "boluses": lambda units: {"type": "bolus", "normal": units},
    }
    found = rows(
        history,
        when,
        readings=lambda mg_dl: {"type": "cbg", "value": mg_dl / 18.01559, "units": "mmol/L"},
        sticks=lambda mg_dl: {"type": "smbg", "value": mg_dl, "units": "mg/dL"},
        **doses,
    )
    found += rows(history, lambda minute: when(minute, 20, "phone"), **doses)
    for start, rate, minutes in history.spans():
        basal = {"type": "basal", "rate": rate, "duration": minutes * per_minute}
        found += [when(start) | basal, when(start, 0, "phone") | basal]
    return found


def tidepool_json(history):
    return json.dumps(_tidepool(history, 1))


def tidepool_csv(history):
    header = "carbInput|duration|normal|rate|time|timezoneOffset|type|units|uploadId|value"
    return table(header, _tidepool(history, 60_000))


def _nightscout(history):
    entries = rows(
        history,
        lambda minute: {
            "_id": {"$oid": "0"},
            "date": {"$numberLong": str(int(utc(minute).timestamp()) * 1000)},
            "dateString": at(minute, "%a %b %d %H:%M:%S EET %Y"),
        },
        readings="sgv",
        sticks="mbg",
    )

    def when(minute, second=0, by="loop"):
        return {"created_at": f"{utc(minute, second):%FT%T.000Z}", "enteredBy": by}

    def injected(units):
        return {"insulin": units, "insulinInjections": json.dumps([{"insulin": "Toujeo", "units": units}])}

    treatments = rows(history, when, carbs="carbs", boluses="insulin", long=injected)
    treatments += rows(history, lambda minute: when(minute, 31, "xdrip"), carbs="carbs", boluses="insulin")
    # Every other rate is the schedule's, and the rest are temporary.
    spans = history.spans()
    for start, rate, minutes in spans[::2]:
        treatments.append(when(start) | {"eventType": "Temp Basal", "absolute": rate, "duration": minutes})
    basal = [{"time": at(start, "%H:%M"), "value": rate} for start, rate, _ in spans[1::2] or spans]
    store = {"Default": {"basal": basal, "timezone": "ETC/GMT-2"}}
    return (
        entries,
        treatments,
        [{"defaultProfile": "Default", "startDate": "1970-01-01T00:00Z", "store": store}],
    )


def nightscout_api(history):
    return json.dumps(dict(zip(("entries", "treatments", "profile"), _nightscout(history), strict=True)))


def nightscout_dump(history):
    collections = zip(("entries", "treatments", "profile"), _nightscout(history), strict=True)
    return zipped({f"{name}.json": "\n".join(map(json.dumps, items)) for name, items in collections})


# Each writer, and the parts of a history that its product does not export.
WRITERS = {
    trace: (),
    spreadsheet: (),
    clarity: ("rates",),
    libreview: ("rates",),
    carelink_670g: ("long",),
    carelink_780g: ("long",),
    carelink_paradigm: ("long",),
    glooko: (),
    glooko_automated: ("long",),
    tandem: ("long",),
    tandem_source: ("long",),
    tandem_source_hourly: ("long",),
    mysugr: ("readings", "rates"),
    xdrip: ("rates",),
    tidepool_json: ("long",),
    tidepool_csv: ("long",),
    nightscout_api: (),
    nightscout_dump: (),
}
