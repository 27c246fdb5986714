"""Repeat a plan's draw and compare it with the plan's points.csv.

Usage: python3 redraw.py PLAN_DIR SECTORS.geojson POPULATION.txt
Exits 0 if the hashes, the fingerprint and all points agree, and 1 otherwise.
"""

import csv
import hashlib
import json
import math
import sys
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, count, pairwise
from pathlib import Path

Ring = list[tuple[float, float]]
Box = tuple[float, float, float, float]


def digest(*lines: object) -> bytes:
    """Return the SHA-256 of the values, written one per line."""
    return hashlib.sha256("".join(f"{line}\n" for line in lines).encode()).digest()


def read_table(path: Path) -> list[dict[str, str]]:
    lines = path.read_text(encoding="utf-8-sig").split("\n")
    delimiter = max("|;,", key=lines[0].count)
    return list(csv.DictReader(lines, delimiter=delimiter, restval=""))


def read_counts(path: Path) -> dict[str, int]:
    counts: dict[str, int] = {}
    for row in read_table(path):
        code = row["CD_SECTOR"].strip().upper()
        if value := row["TOTAL" if "TOTAL" in row else "POPULATION"].strip():
            counts[code] = counts.get(code, 0) + int(value)
    return counts


def read_shapes(path: Path) -> dict[str, list[Ring]]:
    shapes: dict[str, list[Ring]] = {}
    for feature in json.loads(path.read_bytes())["features"]:
        code = feature["properties"]["cd_sector"].strip().upper()
        geometry = feature["geometry"]
        parts = geometry["coordinates"]
        for polygon in [parts] if geometry["type"] == "Polygon" else parts:
            for ring in polygon:
                vertices = [(float(p[0]), float(p[1])) for p in ring]
                shapes.setdefault(code, []).append(vertices)
    return shapes


def box(ring: Ring) -> Box:
    xs, ys = zip(*ring, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def inside(rings: list[Ring], x: float, y: float) -> bool:
    crossings = sum(
        (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)
        for ring in rings
        for (x0, y0), (x1, y1) in pairwise(ring + ring[:1])
    )
    return crossings % 2 == 1


def place(seed: str, i: int, rings: list[Ring], wgs84: bool) -> tuple[float, float]:
    """Return the first candidate position of point i that the draw accepts."""
    boxes = [box(ring) for ring in rings]
    sums = list(accumulate((e - w) * (n - s) for w, s, e, n in boxes))
    if not sums[-1] > 0:
        raise ValueError(f"the sector of point {i} has no area")
    for t in count(1):
        block = digest("roofbox-draw-1", seed, i, t)
        words = (int.from_bytes(block[k : k + 8], "big") for k in range(0, 32, 8))
        a, b, c, d = ((word >> 11) / 2**53 for word in words)
        chosen = bisect_right(sums, a * sums[-1])
        if chosen == len(boxes):
            continue
        west, south, east, north = boxes[chosen]
        x, y = west + b * (east - west), south + c * (north - south)
        if any(w <= x <= e and s <= y <= n for w, s, e, n in boxes[:chosen]):
            continue
        if (not wgs84 or d < math.cos(math.radians(y))) and inside(rings, x, y):
            break
    return x, y


def differences(folder: Path, sectors: Path, population: Path) -> Iterator[str]:
    """Yield a message for each difference between the plan and the repeated draw."""
    # Decimal numbers are kept as text, so that they are hashed exactly as they are written.
    plan = json.loads((folder / "plan.json").read_bytes(), parse_float=str)
    hashes = {
        "sectors_sha256": hashlib.sha256(sectors.read_bytes()).hexdigest(),
        "population_sha256": hashlib.sha256(population.read_bytes()).hexdigest(),
    }
    crs, n, seed = plan["crs"], plan["points"], plan["seed"]
    settings = crs, json.dumps(plan["national"]), n, plan["buffer"], seed
    hashes["fingerprint"] = digest("roofbox-plan-1", *hashes.values(), *settings).hex()
    for key, value in hashes.items():
        if plan[key] != value:
            yield f"{key}: plan.json has {plan[key]}, but it should be {value}."

    shapes, counts = read_shapes(sectors), read_counts(population)
    codes = sorted(c for c in shapes if c in counts and not c.endswith("ZZZZ"))
    sums = list(accumulate(counts[code] for code in codes))
    if not any(sums):
        raise ValueError("no sector has both a shape and inhabitants")
    rows = read_table(folder / "points.csv")
    if len(rows) != n:
        yield f"points.csv has {len(rows)} points, but the draw has {n}."
    for i, row in enumerate(rows[:n], 1):
        number = int.from_bytes(digest("roofbox-draw-1", seed, i, 0)[:16], "big")
        code = codes[bisect_right(sums, number % sums[-1])]
        drawn = f"{i:04}", code, *place(seed, i, shapes[code], crs == "wgs84")
        found = row["point"], row["sector"], float(row["x"]), float(row["y"])
        if found != drawn:
            yield f"Point {i}: points.csv has {found}, but the draw has {drawn}."


def main() -> int:
    if len(sys.argv) != 4:
        print(__doc__, file=sys.stderr)
        return 1
    folder, sectors, population = map(Path, sys.argv[1:])
    status = 0
    try:
        for line in differences(folder, sectors, population):
            print(line)
            status = 1
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        print(f"Cannot check: {type(error).__name__}: {error}", file=sys.stderr)
        return 1
    if status == 0:
        print(f"All {len(read_table(folder / 'points.csv'))} points match the draw.")
    return status


if __name__ == "__main__":
    sys.exit(main())
