"""The virtual machine as a van, with a technician's actions and ways to read roofbox's state."""

import json
import threading
from typing import Any

import receiver
from machine import Machine, connect, eventually

JOURNAL = "/var/lib/roofbox/journal.db"


class Van(Machine):
    def turn_the_key(self) -> None:
        self.power_on()
        threading.Thread(target=receiver.send_fixes, args=(connect(self.folder / "gps"),), daemon=True).start()
        self.await_boot()

    def roofbox(self, arguments: str) -> Any:
        return json.loads(self.sh(f"roofbox {arguments} --json"))

    def status(self) -> Any:
        """Returns the daemon's status, or an empty dictionary if the daemon does not answer."""
        code, out, _ = self.run("roofbox status --json")
        return json.loads(out) if code == 0 else {}

    def service(self, name: str, unit: str = "roofbox") -> str:
        return self.sh(f"systemctl show --value --property {name} {unit}")

    def await_ready(self) -> Any:
        def ready() -> Any:
            status = self.status()
            healthy = status.get("state") == "ready" and all(phone["fit"] for phone in status["phones"])
            return healthy and status["button_connected"] and status

        return eventually("a ready rig", ready)

    def press(self) -> None:
        self.sh("echo >/run/panel/press")

    def await_visit(self, runs: int = 0) -> Any:
        """Waits until the current visit shows at least `runs` runs, and returns that visit."""

        def far_enough() -> Any:
            visit = self.status().get("visit")
            return visit and len(visit["runs"]) >= runs and visit

        return eventually("a visit", far_enough)

    def await_end(self, visit: Any) -> Any:
        eventually("the visit's end", lambda: self.status().get("state") in ("ready", "blocked"))
        (stored,) = (stored for stored in self.roofbox("visits") if stored["id"] == visit["id"])
        return stored

    def records(self, kind: str) -> list[Any]:
        script = f"""
import json, sqlite3
journal = sqlite3.connect('file:{JOURNAL}?mode=ro', uri=True)
print(json.dumps([json.loads(body) for body, in journal.execute('SELECT body FROM records WHERE kind = ?', ['{kind}'])]))
"""
        return json.loads(self.sh(f'runuser -u roofbox -- python3 -c "{script}"'))

    def usb_port(self, serial: str) -> str:
        return self.sh(f"basename $(dirname $(grep -l '^{serial}$' /sys/bus/usb/devices/*/serial))")
