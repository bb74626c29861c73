"""The measures in docs/methods/forecast.md. Glucose is in mg/dL."""

from dataclasses import dataclass

import numpy as np

from vigil_host.analysis import replay
from vigil_host.generate.training.outcomes import SLACK_S, Outcomes

LOW = 70
WINDOW_S = 45 * 60
BEDTIME_S = 22 * 3600


@dataclass
class Person:
    """`columns` holds forecasts by the names that `vigil replay` gives them, a row for each of `times_s`."""

    outcomes: Outcomes
    times_s: np.ndarray
    local_s: np.ndarray
    columns: dict

    @classmethod
    def replayed(cls, trace, rows, outcomes=None):
        times_s = np.array([reading.time_s for reading in trace.readings if reading.has_value()])
        names = [name for name in replay.COLUMNS if name.startswith(("forecast", "low", "night"))]
        places = [replay.COLUMNS.index(name) for name in names]
        table = np.array([[float(row[place]) for place in places] for row in rows])
        local_s = np.array([trace.local_s(time_s) for time_s in times_s.tolist()])
        return cls(outcomes or Outcomes(trace), times_s, local_s, dict(zip(names, table.T, strict=True)))

    @property
    def now(self):
        return self.outcomes.value(self.times_s, 0) / 10

    def later(self, minutes):
        """NaN where there is no such reading, or the half hour before the forecast was broken."""
        times_s = self.outcomes.times_s
        index = np.searchsorted(times_s, self.times_s)
        unbroken = (index >= 6) & (self.times_s - times_s[np.maximum(index - 6, 0)] <= 1800 + SLACK_S)
        return np.where(unbroken, self.outcomes.value(self.times_s, minutes) / 10, np.nan)

    def without_renewals(self):
        """A warning that lapses for one reading counts as one warning."""
        is_on = self.columns["low_soon"] > 0
        is_on[1:-1] |= is_on[:-2] & is_on[2:] & (self.now[:-2] >= LOW)
        return Person(self.outcomes, self.times_s, self.local_s, {"low_soon": is_on})

    def straight_line(self):
        """The last 15 minutes carried on; it warns if that crosses the limit within 20."""
        now, slope = self.now, np.zeros(len(self.times_s))
        slope[3:] = (now[3:] - now[:-3]) / (self.times_s[3:] - self.times_s[:-3]) * 60
        columns = {f"forecast{ahead}_mg_dl": (now + slope * ahead).clip(40, 400) for ahead in (30, 60, 120)}
        columns["low_soon"] = (now + slope * 20 < LOW) & (now >= LOW)
        return Person(self.outcomes, self.times_s, self.local_s, columns)


def errors(people):
    """The mean of each person's RMSE, and its ratio to that of "no change"."""
    result = {}
    for ahead in (30, 60, 120):
        ours, held = np.mean(
            [
                [np.sqrt(np.nanmean((guess - each.later(ahead)) ** 2)) for guess in guesses]
                for each in people
                for guesses in [(each.columns[f"forecast{ahead}_mg_dl"], each.now)]
            ],
            0,
        )
        result |= {f"rmse{ahead}": round(ours, 2), f"held{ahead}": round(held, 2)}
        result[f"ratio{ahead}"] = round(ours / held, 3)
    return result


def warnings(people):
    """An episode is three readings under 70 after three that are not. A warning is a rise of `low_soon`.

    It detects an episode that starts 1 to 45 minutes later, and is false if nothing is under 70 by then.
    """
    episodes = false = raised = on = days = 0
    leads_s = []
    for each in people:
        times_s, is_low = each.outcomes.times_s, each.outcomes.values < 10 * LOW
        at = np.arange(3, len(times_s) - 2)
        starts = (
            is_low[at] & is_low[at + 1] & is_low[at + 2] & ~(is_low[at - 1] | is_low[at - 2] | is_low[at - 3])
        )
        onsets_s = times_s[at[starts & (times_s[at + 2] - times_s[at - 3] < 1800)]]
        is_on = each.columns["low_soon"] > 0
        rises = np.append(False, is_on[1:] & ~is_on[:-1])
        raised_s = each.times_s[rises]
        ahead_s = onsets_s - np.append(raised_s, np.inf)[np.searchsorted(raised_s, onsets_s - WINDOW_S)]
        leads_s += ahead_s[ahead_s >= 60].tolist()
        lows_s = np.append(times_s[is_low], np.inf)
        false += np.sum(lows_s[np.searchsorted(lows_s, raised_s)] > raised_s + WINDOW_S)
        episodes += len(onsets_s)
        raised += np.sum(rises & (each.now >= LOW))
        on += np.mean(is_on & (each.now >= LOW)) * len(times_s) / 288
        days += len(times_s) / 288
    return {
        "episodes": episodes,
        "detected": round(len(leads_s) / max(episodes, 1), 3),
        "mean_lead_min": round(sum(leads_s) / max(len(leads_s), 1) / 60, 1),
        "false_per_day": round(false / days, 2),
        "warnings_per_day": round(raised / days, 2),
        "share_of_time_on": round(on / days, 3),
    }


def warning_spread(people):
    """The 5th and 95th percentiles over groups of the same size, drawn from these people with replacement."""
    totals = []
    for each in people:
        own, days = warnings([each]), len(each.outcomes.times_s) / 288
        found = own["episodes"] * own["detected"]
        totals.append(
            (found, found * own["mean_lead_min"], own["false_per_day"] * days, own["episodes"], found, days)
        )
    sums = np.array(totals)[np.random.RandomState(0).randint(len(people), size=(2000, len(people)))].sum(1)
    ranges = np.percentile(sums[:, :3] / sums[:, 3:], (5, 95), axis=0).round(2).T.tolist()
    return dict(zip(("detected", "mean_lead_min", "false_per_day"), ranges, strict=True))


def bands(people):
    """The share of outcomes inside the band: of all, then of the least and the best covered person."""
    result = {}
    for ahead in (30, 60, 120):
        inside = []
        for each in people:
            low, high = (each.columns[f"forecast{ahead}_{edge}_mg_dl"] for edge in ("low", "high"))
            later = each.later(ahead)
            inside.append(((low <= later) & (later <= high))[~np.isnan(later)])
        shares = [each.mean() for each in inside]
        result[f"band{ahead}"] = np.round(
            [np.concatenate(inside).mean(), min(shares), max(shares)], 3
        ).tolist()
    return result


def _reliability(stated, happened, edges):
    """For each range of probability: the cases, the mean stated, and the share that came true."""
    groups = (np.digitize(stated, edges) == place for place in range(len(edges) + 1))
    return [
        [int(group.sum()), round(stated[group].mean(), 3), round(happened[group].mean(), 3)]
        for group in groups
        if group.any()
    ]


def calibration(people):
    stated = np.concatenate([each.columns["low_probability"] for each in people])
    lowest = np.concatenate([each.outcomes.lowest(each.times_s, 30) / 10 for each in people])
    known = ~np.isnan(lowest) & (np.concatenate([each.now for each in people]) >= LOW)
    return {"low_calibration": _reliability(stated[known], lowest[known] < LOW, (0.02, 0.1, 0.3, 0.5, 0.7))}


def nights(people):
    """Asked at the first reading after 22:00, beside the person's share of nights with a low."""
    rows = []
    for each in people:
        since_s = (each.local_s - BEDTIME_S) % 86400
        _, first = np.unique((each.local_s - BEDTIME_S) // 86400, return_index=True)
        first = first[since_s[first] < 1800]
        nadir = each.outcomes.night_nadir(each.times_s[first]) / 10
        first, was_low = first[~np.isnan(nadir)], nadir[~np.isnan(nadir)] < LOW
        so_far = (np.cumsum(was_low) - was_low + 0.6) / (np.arange(len(first)) + 3)
        whole = np.full(len(first), was_low.sum() / max(len(first), 1))
        rows.append(np.column_stack((was_low, each.columns["night_low_probability"][first], so_far, whole)))
    was_low, *guesses = np.concatenate(rows).T
    result = {"nights": len(was_low), "low_nights": int(was_low.sum())}
    for name, guess in zip(("night", "base_so_far", "base_in_hindsight"), guesses, strict=True):
        order = np.sign(guess[was_low > 0, None] - guess[was_low == 0])
        result[name] = {
            "brier": round(np.mean((guess - was_low) ** 2), 4),
            "auc": round((order.mean() + 1) / 2, 3),
        }
    return result | {"night_calibration": _reliability(guesses[0], was_low, (0.1, 0.2, 0.4))}


def everything(people):
    return errors(people) | warnings(people) | bands(people) | calibration(people) | nights(people)
