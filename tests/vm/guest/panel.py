"""Simulates the overlay's button and three lamps as uinput devices, without GPIO.

The files are in /run/panel. Writing a line to `press` makes a short press. COLOUR is a link to a
lamp's sysfs folder, and COLOUR.log lists that lamp's changes.
"""

import os
import threading
import time
from pathlib import Path

from evdev import UInput, ecodes

FOLDER = Path("/run/panel")
# Linux chooses the names of an input device's LEDs. It does not use these three itself.
LAMPS = {
    ecodes.LED_MISC: ("green", "misc"),
    ecodes.LED_MAIL: ("red", "mail"),
    ecodes.LED_CHARGING: ("buzzer", "charging"),
}


def log_lamps(lamps: UInput) -> None:
    for event in lamps.read_loop():
        if event.type == ecodes.EV_LED:
            with (FOLDER / f"{LAMPS[event.code][0]}.log").open("a") as log:
                print(event.value, file=log)


def main() -> None:
    FOLDER.mkdir()
    # The button and the lamps are separate devices, because Linux ignores changes to the LEDs of a
    # device that the daemon has grabbed.
    button = UInput({ecodes.EV_KEY: [ecodes.KEY_PROG1]}, name="roofbox-button")
    lamps = UInput({ecodes.EV_LED: list(LAMPS)}, name="roofbox-lamps")
    for colour, name in LAMPS.values():
        (FOLDER / colour).symlink_to(next(Path("/sys/class/leds").glob(f"input*::{name}")))
    threading.Thread(target=log_lamps, args=(lamps,), daemon=True).start()
    os.mkfifo(FOLDER / "press")
    while True:
        (FOLDER / "press").read_text()
        for down in (1, 0):
            button.write(ecodes.EV_KEY, ecodes.KEY_PROG1, down)
            button.syn()
            time.sleep(0.1)


if __name__ == "__main__":
    main()
