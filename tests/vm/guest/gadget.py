"""Presents a simulated phone as a USB device.

It creates an ADB gadget on dummy_hcd, and relays its messages to the phone's TCP port. While
/run/gadgets/SERIAL.hung exists, the gadget does not answer.

Usage: gadget.py SERIAL CONTROLLER PORT
"""

import contextlib
import os
import socket
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path

HEADER = 24


def descriptors() -> bytes:
    """Returns the USB descriptors of ADB's interface and its two bulk endpoints.

    They are in version 2 of FunctionFS's format, for full speed and high speed.
    """
    interface = bytes([9, 4, 0, 0, 2, 0xFF, 0x42, 0x01, 0])
    body = struct.pack("<II", 3, 3)
    for packet in (64, 512):
        body += interface
        for address in (0x01, 0x82):
            body += struct.pack("<BBBBHB", 7, 5, address, 2, packet, 0)
    return struct.pack("<III", 3, 12 + len(body), 0b11) + body


def plug_in(serial: str, controller: str) -> tuple[int, int]:
    """Creates the gadget. Returns the file descriptors of the endpoints from and to the host."""
    gadget = Path("/sys/kernel/config/usb_gadget", serial)
    function = gadget / f"functions/ffs.{serial}"
    for folder in (gadget, gadget / "strings/0x409", gadget / "configs/c.1", function):
        folder.mkdir()
    (gadget / "idVendor").write_text("0x1d6b")
    (gadget / "idProduct").write_text("0x0104")
    (gadget / "strings/0x409/serialnumber").write_text(serial)
    (gadget / "configs/c.1/adb").symlink_to(function)

    endpoints = Path("/run/gadgets", serial)
    endpoints.mkdir(parents=True)
    subprocess.run(["mount", "-t", "functionfs", serial, endpoints], check=True)
    control = os.open(endpoints / "ep0", os.O_RDWR)
    os.write(control, descriptors())
    os.write(control, struct.pack("<IIII", 2, 16, 0, 0))  # The function has no string descriptors.
    (gadget / "UDC").write_text(controller)
    return os.open(endpoints / "ep1", os.O_RDWR), os.open(endpoints / "ep2", os.O_RDWR)


def payload_length(header: bytes) -> int:
    return int.from_bytes(header[12:16], "little")


def answer(phone: socket.socket, to_host: int) -> None:
    """Relays the phone's messages to the host. Over USB, header and payload are separate transfers.
    """
    with contextlib.suppress(OSError), phone.makefile("rb") as stream:
        while len(header := stream.read(HEADER)) == HEADER:
            payload = stream.read(payload_length(header))
            os.write(to_host, header)
            if payload:
                os.write(to_host, payload)


def receive(from_host: int) -> bytes:
    header = b""
    # When a transfer fills its last packet, the host sends an empty packet, which is skipped here.
    while len(header) != HEADER:
        header = os.read(from_host, 512)
    message = header
    while missing := HEADER + payload_length(header) - len(message):
        message += os.read(from_host, min(missing, 16384))
    return message


def main(serial: str, controller: str, port: str) -> None:
    from_host, to_host = plug_in(serial, controller)
    phone = None
    while True:
        try:
            message = receive(from_host)
            if Path(f"/run/gadgets/{serial}.hung").exists():
                continue
            if message.startswith(b"CNXN"):
                if phone:
                    with contextlib.suppress(OSError), phone:
                        phone.shutdown(socket.SHUT_RDWR)
                phone = socket.create_connection(("127.0.0.1", int(port)))
                phone.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=answer, args=(phone, to_host), daemon=True).start()
            if phone:
                phone.sendall(message)
        except OSError:
            # The device was reset, or its port lost power. The host will reconnect with CNXN.
            time.sleep(0.1)


if __name__ == "__main__":
    main(*sys.argv[1:])
