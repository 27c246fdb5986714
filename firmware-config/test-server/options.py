"""The test server's command-line options.

`install` checks the options with this module, and stores them for the service.
"""

import argparse
import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path

MAX_PORTS = 64


@dataclass(frozen=True)
class Options:
    address: list[str]
    instance: str
    region: str
    mbps: int
    beacon: list[tuple[str, int]]
    ports: list[int]
    bind: str | None
    keys: Path | None
    logs: Path
    beat: int
    idle: int
    longest: int
    check: bool


def address(text: str) -> str:
    try:
        return str(ipaddress.ip_address(text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"found no IP address in {text!r}: give one, not a host name") from None


def name(text: str) -> str:
    if not (0 < len(text.strip()) <= 80 and text.isprintable()):
        raise argparse.ArgumentTypeError("give one line of 1 to 80 characters")
    return text.strip()


def positive_integer(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,5}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 999999")
    return int(text)


def beacon(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[([0-9a-fA-F:]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*)):([0-9]{1,5})", text, re.ASCII)
    if not found or not 0 < int(found[3]) < 65536:
        raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT")
    return found[1] or found[2], int(found[3])


def ports(text: str) -> list[int]:
    spans = [re.fullmatch(r"([0-9]{4,5})(?:-([0-9]{4,5}))?", part) for part in text.split(",")]
    pool = sorted({port for span in spans if span for port in range(int(span[1]), int(span[2] or span[1]) + 1)})
    in_order = all(span and int(span[1]) <= int(span[2] or span[1]) for span in spans)
    if not (in_order and 2 <= len(pool) <= MAX_PORTS and 1024 <= pool[0] and pool[-1] < 65536):
        raise argparse.ArgumentTypeError(f"give 2 to {MAX_PORTS} ports from 1024 up, as in 5201-5216 or 5201,5203")
    return pool


def parse() -> Options:
    parser = argparse.ArgumentParser(
        prog="install",
        description="Turns this Debian machine into roofbox's test server. It is safe to run again.",
        epilog="There are two more options. --user NAME requires phones to log in as NAME. "
        "--root DIR only writes the files below DIR, and does not install packages or start the server.",
        fromfile_prefix_chars="@",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "--address",
        type=address,
        action="append",
        required=True,
        help="the machine's public IP address; may be repeated",
    )
    add("--instance", type=name, required=True, help="the machine's instance type; §65 names Standard_F1s")
    add("--region", type=name, required=True, help="the machine's region; Azure's westeurope is in the Netherlands")
    add("--mbps", type=positive_integer, required=True, help="the machine's bandwidth in Mbit/s, from its provider")
    add(
        "--beacon",
        type=beacon,
        action="append",
        required=True,
        metavar="HOST:PORT",
        help="a TCP service of your own elsewhere on the Internet, to which the server connects "
        "to check that its network works; may be repeated",
    )
    add("--ports", type=ports, default="5201-5216", metavar="FIRST-LAST", help="the ports (default: %(default)s)")
    add("--bind", type=address, metavar="ADDRESS", help="listen only on this address of the machine")
    # A phone gives up 55 s after it starts, so the default never ends a run that could still count.
    add(
        "--longest",
        type=positive_integer,
        default=60,
        metavar="SECONDS",
        help="end a test that lasts longer than this (default: %(default)s)",
    )
    add("--keys", type=Path, help=argparse.SUPPRESS)
    add("--logs", type=Path, default="/var/log/roofbox-server", help=argparse.SUPPRESS)
    add("--beat", type=positive_integer, default=10, help=argparse.SUPPRESS)
    add("--idle", type=positive_integer, default=60, help=argparse.SUPPRESS)
    add("--check", action="store_true", help=argparse.SUPPRESS)
    return Options(**vars(parser.parse_args()))
