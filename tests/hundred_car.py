"""Synthetic events with known answers, in the layout of the 100-Car study."""

import numpy as np

FOOT, MPH, G = 0.3048, 0.44704, 9.80665
START, END, FIRST_FRAME = 300, 350, 5000


def truth(seed):
    """Speed, leader's speed and gap. The leader brakes at the event's start, and the driver a second later."""
    random, time = np.random.default_rng(seed), np.arange(450) / 10
    cruise, braking = random.uniform(18, 26), random.uniform(3, 5)
    speed, leader = (
        cruise + 0.5 * np.sin(time / 3) - braking * np.clip(time - START / 10 - late, 0, 3) for late in (1.0, 0.0)
    )
    return speed, leader, 22 + np.cumsum(leader - speed) / 10


def series_rows(event, lag=4, radar=True, speedometer=True):
    speed, leader, gap = truth(event)
    rows = []
    for now in range(len(speed)):
        row = [0] * 79
        row[:3] = event, FIRST_FRAME + now, now / 10
        row[4] = round(speed[max(now - lag, 0)] / MPH * 2) / 2 if speedometer else -1
        row[6] = round(0.8 + 0.1 * np.sin(now), 4)  # the gyro's offset
        row[9] = round((speed[now] - speed[max(now - 1, 0)]) * 10 / G + 0.04, 6)
        row[14:16] = round(-60 + np.sin(now / 9), 2), round(84 + np.sin(now / 9), 2)
        # A nearer car in the next lane; the leader hops between slots, drops out, and comes back under a new id.
        targets = [(7, 12.0, 0.0, 0.3), (40 + (now > 320), gap[now], leader[now] - speed[now], 0.01)]
        for slot, (name, distance, rate, azimuth) in zip(
            np.roll(range(7), now), targets if radar else (), strict=False
        ):
            if not 317 < now <= 320:
                row[20 + slot], row[34 + slot] = name, round(distance / FOOT, 2)
                row[48 + slot], row[62 + slot] = round(rate / FOOT, 2), azimuth
        row[9] = "." if now == 100 else row[9]
        rows.append(row)
    return rows


def label_row(event, driver, nature="Conflict with a lead vehicle"):
    return [
        event,
        1,
        FIRST_FRAME + START,
        FIRST_FRAME + END,
        "Near-Crash",
        driver,
        30,
        "Male",
        nature,
        "Rear-end, striking",
        *"abcd",
    ]


def save(path, rows, separator=",", decimal=".", encoding="utf-8", title=""):
    cells = ([cell if cell == "." else str(cell).replace(".", decimal) for cell in row] for row in rows)
    path.write_text(title + "".join(separator.join(row) + "\n" for row in cells), encoding=encoding)


def study(folder, count=20, **style):
    folder.mkdir()
    for event in range(1, count + 1):
        save(folder / f"HundredCar_Public_{event}.txt", series_rows(event), **style)
    labels = [label_row(event, 1000 + min(event, 12)) for event in range(1, count + 1)]
    save(folder / "100CarEventVideoReducedData_v1_5.txt", labels, "\t", encoding=style.get("encoding", "utf-8"))
    return folder
