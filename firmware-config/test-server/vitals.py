"""Measures the machine's health: its load, its clock error and its network connection."""

import asyncio
import contextlib
import math
import time
from dataclasses import dataclass
from pathlib import Path

# The number of seconds to wait for chronyc or for a beacon.
TIMEOUT = 3


@dataclass(frozen=True)
class Counters:
    """One reading of the kernel's counters of CPU time and of bytes sent by each interface."""

    seconds: float
    ticks: int
    idle_ticks: int
    sent: dict[str, int]

    @staticmethod
    def read() -> "Counters":
        # The fields up to `steal` are included, so time that the host gives to other machines
        # counts as busy.
        ticks = [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]
        interfaces = (line.rpartition(":") for line in Path("/proc/net/dev").read_text().splitlines()[2:])
        sent = {name: int(fields.split()[8]) for name, _, fields in interfaces}
        return Counters(time.clock_gettime(time.CLOCK_BOOTTIME), sum(ticks), ticks[3] + ticks[4], sent)

    def since(self, before: "Counters") -> dict[str, int]:
        seconds = max(self.seconds - before.seconds, 0.001)
        ticks = max(self.ticks - before.ticks, 1)
        busy = self.ticks - before.ticks - (self.idle_ticks - before.idle_ticks)
        # Only the busiest interface counts. A sum would count bytes twice when one interface is
        # stacked on another.
        sent = max(0, *(total - before.sent.get(name, total) for name, total in self.sent.items()))
        return {
            "ms": round(1000 * seconds),
            "cpu": min(max(round(100 * busy / ticks), 0), 100),
            "mbps": round(8 * sent / seconds / 1e6),
        }


async def clock_error_ms() -> int | None:
    """Returns chrony's upper bound on the clock's error, in milliseconds.

    Returns None if chrony is not synchronised or does not answer.
    """
    try:
        chronyc = await asyncio.create_subprocess_exec(
            "chronyc", "-c", "tracking", stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.DEVNULL
        )
    except OSError:
        return None
    try:
        fields = (await asyncio.wait_for(chronyc.communicate(), TIMEOUT))[0].decode().strip().split(",")
        offset, delay, dispersion = (abs(float(fields[index])) for index in (4, 10, 11))
        return None if fields[13] == "Not synchronised" else math.ceil(1000 * (offset + delay / 2 + dispersion))
    except (TimeoutError, ValueError, IndexError):
        return None
    finally:
        with contextlib.suppress(ProcessLookupError):
            chronyc.kill()


async def accepts_connection(host: str, port: int) -> bool:
    try:
        _, writer = await asyncio.wait_for(asyncio.open_connection(host, port), TIMEOUT)
    except OSError:
        return False
    writer.close()
    return True


async def is_online(beacons: list[tuple[str, int]]) -> bool:
    return any(await asyncio.gather(*(accepts_connection(*beacon) for beacon in beacons)))
