"""Downloading one site and period of NGSIM from the portal's Socrata API."""

import csv
import hashlib
import http.client
import io
import json
import os
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlencode

from sumo_ann.data.formats.ngsim import PEACHTREE, SITES, clock_range, identify
from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.support.files import check_writable, write_json

PORTAL = "https://data.transportation.gov/resource/8ect-6jqj.csv"
PAGE_ROWS = 50_000  # the most that every version of the API serves
ATTEMPTS = 6
FIRST_WAIT = 1.0  # s; doubles with each attempt
_LONGEST_WAIT = 120.0  # s
_TIMEOUT = 120.0  # s
_MAX_PAGE_BYTES = 200_000_000
_TRY_AGAIN = (202, 408, 429, 500, 502, 503, 504)

Progress = Callable[[int, int], None]  # rows received, of how many


def fetch(site: str, period: str | None, out: Path, progress: Progress, url: str = PORTAL) -> int:
    """Write the rows to `out` and return their number. A second call carries on after a failure."""
    where = _condition(site, period)
    if not url.startswith(("https://", "http://")):
        raise SumoAnnError(f"'{url}' is not an http or https address.")
    if out.suffix.lower() != ".csv":
        raise SumoAnnError(f"The download is a CSV file, so {out} should end in .csv.")
    check_writable(out)
    total = _count(url, where)
    partial, bookmark = (out.with_name(out.name + suffix) for suffix in (".part", ".part.json"))
    query = hashlib.sha256(f"{url} {where} {total}".encode()).hexdigest()
    received, kept, size = _resume(partial, bookmark, query)
    while received < total:
        header, *rows = _get(url, {"$where": where, "$order": ":id", "$limit": PAGE_ROWS, "$offset": received})
        if not rows:
            raise SumoAnnError(f"The portal announced {total:,} rows but served {received:,}. Run this again.")
        wanted = _in_period(header, rows, site, period)
        out.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("a", newline="", encoding="utf-8") as stream:
            stream.truncate(size)  # drops a page that was written but never bookmarked
            csv.writer(stream, lineterminator="\n").writerows(wanted if size else [header, *wanted])
        received, kept, size = received + len(rows), kept + len(wanted), partial.stat().st_size
        write_json(bookmark, {"format": 1, "query": query, "received": received, "kept": kept, "bytes": size})
        progress(received, total)
    if kept:
        partial.replace(out)
    for leftover in (partial, bookmark):
        leftover.unlink(missing_ok=True)
    if not kept:
        advice = " Leave out --period to fetch the whole site." if period else ""
        raise SumoAnnError(f"The portal has no rows for {site}{f' at {period}' if period else ''}.{advice}")
    return kept


def _condition(site: str, period: str | None) -> str:
    if site not in SITES:
        raise SumoAnnError(f"Unknown site '{site}'.{suggestion(site, SITES)} NGSIM has {', '.join(SITES)}.")
    if period is None:
        return f"location = '{site}'"
    if period not in SITES[site].periods:
        raise SumoAnnError(f"{site} has no period {period}. It has {', '.join(SITES[site].periods)}.")
    if site == PEACHTREE:  # its periods cover nearly the same Global_Time
        return f"location = '{site}'"
    first, last = clock_range(site, period)
    return f"location = '{site}' AND global_time >= {first} AND global_time <= {last}"


def _in_period(header: list[str], rows: list[list[str]], site: str, period: str | None) -> list[list[str]]:
    """Periods overlap on the clock, so the server's range of times brings in the neighbours' edges."""
    try:
        clock, frame = header.index("global_time"), header.index("frame_id")
        if period is None:
            return rows
        starts = [float(row[clock]) - 100 * float(row[frame]) for row in rows]
    except ValueError:
        raise SumoAnnError("The portal's answer is not NGSIM's table of global_time and frame_id.") from None
    periods = {start: identify(site, start)[1] for start in set(starts)}
    return [row for row, start in zip(rows, starts, strict=True) if periods[start] == period]


def _resume(partial: Path, bookmark: Path, query: str) -> tuple[int, int, int]:
    try:
        saved = json.loads(bookmark.read_bytes())
        if saved["query"] == query and partial.stat().st_size >= saved["bytes"]:
            return int(saved["received"]), int(saved["kept"]), int(saved["bytes"])
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return 0, 0, 0


def _count(url: str, where: str) -> int:
    try:
        return int(_get(url, {"$select": "count(*)", "$where": where})[1][0])
    except SumoAnnError:
        raise
    except (IndexError, ValueError):
        raise SumoAnnError(f"{url} did not answer like a Socrata CSV endpoint.") from None


def _get(url: str, query: dict[str, object]) -> list[list[str]]:
    request = urllib.request.Request(f"{url}?{urlencode(query)}", headers={"Accept": "text/csv"})
    if token := os.environ.get("SOCRATA_APP_TOKEN"):
        request.add_unredirected_header("X-App-Token", token)
    for attempt in range(ATTEMPTS):
        wait = FIRST_WAIT * 2**attempt
        try:
            with urllib.request.urlopen(request, timeout=_TIMEOUT) as response:
                body = response.read(_MAX_PAGE_BYTES)
                rows = [row for row in csv.reader(io.StringIO(body.decode("utf-8-sig", "replace"))) if row]
                whole = rows and not response.length and all(len(row) == len(rows[0]) for row in rows)
                if response.status == 200 and whole:
                    return rows
                cause = "the answer was incomplete"
        except urllib.error.HTTPError as error:
            cause = f"HTTP {error.code} {error.reason}"
            if error.code not in _TRY_AGAIN:
                detail = " ".join(error.read(300).decode(errors="replace").split())
                raise SumoAnnError(f"The portal refused the request ({cause}): {detail}") from None
            asked = error.headers.get("Retry-After", "")
            wait = float(asked) if asked.isdigit() else wait
        except (OSError, http.client.HTTPException, csv.Error) as error:
            cause = str(getattr(error, "reason", error))
        if attempt < ATTEMPTS - 1:
            time.sleep(min(wait, _LONGEST_WAIT))
    raise SumoAnnError(f"No data from {url} after {ATTEMPTS} attempts: {cause}. Run the same command to carry on.")
