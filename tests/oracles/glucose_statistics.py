"""The statistics in floating point, over whole arrays, for readings at one cadence."""

import numpy as np


def risk(glucose):
    symmetric = 1.509 * (np.log(glucose) ** 1.084 - 5.381)
    return 10 * symmetric * np.abs(symmetric)


def on_grid(local_s, glucose):
    marks_s = np.arange(-(-local_s[0] // 300) * 300, local_s[-1] + 1, 300)
    after = np.searchsorted(local_s, marks_s)
    is_bridged = (local_s[after] == marks_s) | (local_s[after] - local_s[after - 1] <= 2700)
    return marks_s, np.where(is_bridged, np.interp(marks_s, local_s, glucose), np.nan)


def _trailing_mean(values, width):
    windows = np.lib.stride_tricks.sliding_window_view(values, width)
    counts = (~np.isnan(windows)).sum(axis=1)
    means = np.where(counts, np.nansum(windows, axis=1) / np.maximum(counts, 1), np.nan)
    return np.concatenate([np.full(width - 1, means[0]), means])


def _turning_points(values):
    lead = _trailing_mean(values, 5) - _trailing_mean(values, 32)
    sign, since, turns = 1 if lead[0] > 0 else -1, 0, []
    for at in range(1, len(values) + 1):
        if at == len(values) or (lead[at] * sign < 0 and not np.isnan(values[at - 1 : at + 1]).any()):
            since += np.nanargmax(sign * values[since : at + 1])
            turns.append(values[since])
            sign = -sign
    return np.array(turns)


def _rises(turns, sd):
    heights, first = [], 0
    while (gains := turns[first:] - np.minimum.accumulate(turns[first:])).max() >= sd:
        begun = first + np.argmax(gains >= sd)
        fallen = np.flatnonzero(np.maximum.accumulate(turns[begun:]) - turns[begun:] > sd)
        end = begun + fallen[0] if len(fallen) else len(turns)
        heights.append(turns[begun:end].max() - turns[first:begun].min())
        if end == len(turns):
            break
        first = end
    return heights


def mage(grid):
    known = np.flatnonzero(~np.isnan(grid))
    means, weights = [], []
    for part in np.split(known, np.flatnonzero(np.diff(known) > 37) + 1):
        values = grid[part[0] : part[-1] + 1]
        for sign in (1, -1) if len(values) >= 32 else ():
            if heights := _rises(sign * _turning_points(values), np.nanstd(values, ddof=1)):
                means.append(np.mean(heights))
                weights.append(len(values) - 1)
    return np.average(means, weights=weights)


def statistics(local_s, glucose, meals_s):
    marks_s, grid = on_grid(local_s, glucose)
    mean, sd, risks = glucose.mean(), glucose.std(ddof=1), risk(glucose)
    days = [risks[local_s // 86400 == day] for day in np.unique(local_s // 86400)]
    meals_s = np.concatenate([[-np.inf], meals_s])
    since_h = np.minimum((marks_s - meals_s[np.searchsorted(meals_s, marks_s, "right") - 1]) / 3600, 8)
    decibels = 10 * np.log10(grid / np.sqrt(50 * np.interp(since_h, [0, 2, 8], [200, 180, 110])))
    slope_sd = np.nanstd(grid[3:] - grid[:-3], ddof=1) / 15
    bands = np.histogram(glucose, [0, 54, 70, 180.5, 250.5, 2000])[0] * 100 / len(glucose)
    return {
        "mean_mg_dl": mean,
        "sd_mg_dl": sd,
        "cv_pct": 100 * sd / mean,
        "gmi_pct": 3.31 + 0.02392 * mean,
        "j_index": (mean + sd) ** 2 / 1000,
        "m_value": np.mean(np.abs(10 * np.log10(glucose / 90)) ** 3),
        "lbgi": -np.minimum(risks, 0).mean(),
        "hbgi": np.maximum(risks, 0).mean(),
        "risk_index": np.abs(risks).mean(),
        "adrr": np.mean([max(day.max(), 0) - min(day.min(), 0) for day in days]),
        **dict(
            zip(("very_low_pct", "low_pct", "in_range_pct", "high_pct", "very_high_pct"), bands, strict=True)
        ),
        "gri": min(bands @ [3, 2.4, 0, 0.8, 1.6], 100),
        "modd_mg_dl": np.nanmean(np.abs(grid[288:] - grid[:-288])),
        **{f"conga{n}_mg_dl": np.nanstd(grid[12 * n :] - grid[: -12 * n], ddof=1) for n in (1, 2, 4, 24)},
        "mage_mg_dl": mage(grid),
        "slope_sd_mg_dl_min": slope_sd,
        "stability_per_h": 60 * slope_sd / np.nanstd(grid, ddof=1),
        "pi_value": np.nanmean(np.abs(decibels) ** 3),
        "pi_ratio": np.sum(decibels[decibels > 0] ** 3) / -np.sum(decibels[decibels < 0] ** 3),
    }
