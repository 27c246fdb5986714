"""A simulated GPS receiver on the machine's USB serial adapter. It reports the host's time."""

import contextlib
import functools
import operator
import socket
import time

PLACE = "5050.41200,N,00420.82600,E"


def sentence(body: str) -> bytes:
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n".encode()


def send_fixes(line: socket.socket) -> None:
    """Sends a fix every second, until the machine loses power."""
    with contextlib.suppress(ConnectionError), line:
        while True:
            time.sleep(1 - time.time() % 1)
            now = time.gmtime(round(time.time()))
            clock, date = time.strftime("%H%M%S.00", now), time.strftime("%d%m%y", now)
            # gpsd's probes are read and discarded. Sending does not block, so that no backlog
            # builds up while the machine is not reading.
            with contextlib.suppress(BlockingIOError):
                line.recv(65536, socket.MSG_DONTWAIT)
            with contextlib.suppress(BlockingIOError):
                fix = sentence(f"GPRMC,{clock},A,{PLACE},0.00,0.0,{date},,,A")
                fix += sentence(f"GPGGA,{clock},{PLACE},1,09,0.9,31.0,M,47.0,M,,")
                line.send(fix, socket.MSG_DONTWAIT)
