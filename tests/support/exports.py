"""Made-up exports in the vendors' layouts, and plain views of a trace to compare with."""

import argparse
from datetime import datetime, timedelta

from vigil_host.data import importers

CLARITY = {
    "english": (
        "Index,Timestamp (YYYY-MM-DDThh:mm:ss),Event Type,Event Subtype,Patient Info,Device Info,"
        "Source Device ID,Glucose Value (mg/dL),Insulin Value (u),Carb Value (grams),Duration (hh:mm:ss),"
        "Glucose Rate of Change (mg/dL/min),Transmitter Time (Long Integer),Transmitter ID",
        "EGV,Alert,Calibration,Insulin,Fast-Acting,Long-Acting,Carbs,Exercise,Low,High",
    ),
    "german": (
        "Index,Zeitstempel (JJJJ-MM-TTThh:mm:ss),Ereignisart,Ereignisunterart,Patient,Gerät,Quelle,"
        "Glukosewert (mg/dl),Insulinwert (E),Kohlenhydratwert (Gramm),Dauer (hh:mm:ss),"
        "Änderungsrate (mg/dl/min),Transmitterzeit,Transmitter-ID",
        "EGV,Warnung,Kalibrierung,Insulin,Schnell wirkend,Lang wirkend,Kohlenhydrate,Sport,Niedrig,Hoch",
    ),
    "french": (
        "Index,Horodatage (AAAA-MM-JJThh:mm:ss),Type d'événement,Sous-type d'événement,Patient,Appareil,"
        "Source,Glycémie (mg/dL),Insuline (u),Glucides (grammes),Durée (hh:mm:ss),Variation (mg/dL/min),A,B",
        "VGE,Alerte,Étalonnage,Insuline,Action rapide,Action prolongée,Glucides,Exercice,Bas,Élevé",
    ),
    "invented": (
        "Qa,Qb (QQ-QQTqq:qq:qq),Qc,Qd,Qe,Qf,Qg,Qh (mg/dL),Qi (u),Qj (g),Qk (qq:qq:qq),Ql,Qm,Qn",
        "Za,Zb,Zc,Zd,Fast-Acting,Long-Acting,Ze,Zf,Zlo,Zhi",
    ),
}
LIBREVIEW = {
    "english": "Device,Serial Number,Device Timestamp,Record Type,Historic Glucose mmol/L,"
    "Scan Glucose mmol/L,"
    "Non-numeric Rapid-Acting Insulin,Rapid-Acting Insulin (units),Non-numeric Food,Carbohydrates (grams),"
    "Carbohydrates (servings),Non-numeric Long-Acting Insulin,Long-Acting Insulin Value (units),Notes,"
    "Strip Glucose mmol/L,Ketone mmol/L,Meal Insulin (units),Correction Insulin (units),"
    "User Change Insulin (units)",
    "german": "Gerät,Seriennummer,Gerätezeitstempel,Aufzeichnungstyp,Glukosewert-Verlauf mmol/L,"
    "Glukose-Scan mmol/L,Nicht numerisches schnellwirkendes Insulin,Schnellwirkendes Insulin (Einheiten),"
    "Nicht numerische Nahrungsdaten,Kohlenhydrate (Gramm),Kohlenhydrate (Portionen),"
    "Nicht numerisches Depotinsulin,Depotinsulin (Einheiten),Notizen,Glukose-Teststreifen mmol/L,"
    "Keton mmol/L,"
    "Mahlzeiteninsulin (Einheiten),Korrekturinsulin (Einheiten),Insulin-Änderung durch Anwender (Einheiten)",
    "invented": "Qa,Qb,Qc,Qd,Qe mmol/L,Qf mmol/L,Qg,Qh,Qi,Qj,Qk,Ql,Qm,Qn,Qo mmol/L,Qp mmol/L,Qq,Qr,Qs",
}


def sparse(width, cells):
    return [str(cells.get(column, "")) for column in range(width)]


def clarity(language="english"):
    header, words = CLARITY[language]
    egv, alert, calibration, insulin, fast, long, carbs, exercise, low, high = words.split(",")
    rows = [
        {2: alert, 3: high, 7: 250},
        {1: "08:00", 2: egv, 7: 45},
        {1: "08:05", 2: egv, 3: low, 7: low},
        {1: "08:06", 2: calibration, 7: 52},
        {1: "08:07", 2: carbs, 9: 20},
        {1: "12:00", 2: egv, 7: 390},
        {1: "12:05", 2: egv, 3: high, 7: high},
        {1: "12:06", 2: insulin, 3: fast, 8: 4.5},
        {1: "17:00", 2: exercise, 10: "00:40:00"},
        {1: "22:00", 2: insulin, 3: long, 8: 18},
    ]
    dated = (
        row | {0: index, 1: 1 in row and f"2025-03-14T{row[1]}:00" or ""} for index, row in enumerate(rows)
    )
    return [header.split(","), *(sparse(14, row) for row in dated)]


def libreview(language="english"):
    rows = [
        {2: "08:00", 3: 1, 5: 5.7},
        {2: "08:00", 3: 0, 4: 5.5},
        {2: "08:15", 3: 0, 4: "10.0"},
        {2: "08:21", 3: 1, 5: 11.1},
        {2: "08:22", 3: 2, 14: 12},
        {2: "08:23", 3: 3, 15: 1.4},
        {2: "08:24", 3: 4, 7: 2.5},
        {2: "08:25", 3: 4, 12: 14},
        {2: "08:26", 3: 5, 9: 35},
        {2: "08:27", 3: 5, 8: 1},
        {2: "08:28", 3: 6, 13: "crème, brûlée; again"},
    ]
    title = ["Glucose Data", "Generated on", "03-15-2025 09:00 UTC"]
    dated = (row | {0: "Reader", 1: "X", 2: f"14-03-2025 {row[2]}"} for row in rows)
    return [title, LIBREVIEW[language].split(","), *(sparse(19, row) for row in dated)]


def every_five_minutes(start, count, form="%Y-%m-%dT%H:%M:%S"):
    return [(datetime.fromisoformat(start) + timedelta(minutes=5 * n)).strftime(form) for n in range(count)]


def load(*paths, options=""):
    parser = argparse.ArgumentParser()
    importers.add_options(parser)
    return importers.load_all(paths, parser.parse_args(options.split()))


def readings(trace):
    return [(f"{trace.local_time(one.time_s):%H:%M}", one.mg_dl_x10 / 10) for one in trace.readings]


def events(trace):
    return [(f"{trace.local_time(one.time_s):%H:%M}", one.kind, one.value) for one in trace.events]


def contents(trace):
    """Everything a trace says, with elapsed times counted from its first record."""
    records = trace.records()
    return sorted(
        (record.time_s - records[0].time_s, trace.local_s(record.time_s), repr(vars(record) | {"time_s": 0}))
        for record in records
    )
