//! `getprop`. The `gsm.` properties hold one value for each SIM slot, between commas.

use method::{Plmn, Radio, Sim};

use super::registry::technology;

const WANTED: &[&str] = &[
    "gsm.network.type",
    "gsm.operator.isroaming",
    "gsm.operator.numeric",
    "gsm.sim.operator.alpha",
    "gsm.sim.operator.numeric",
    "gsm.sim.state",
    "gsm.version.baseband",
    "ro.boot.qemu",
    "ro.build.fingerprint",
    "ro.build.version.release",
    "ro.kernel.qemu",
    "ro.product.manufacturer",
    "ro.product.model",
    "ro.serialno",
];

pub(super) fn is_wanted(line: &str) -> bool {
    split(line).is_some_and(|(key, _)| WANTED.contains(&key))
}

fn split(line: &str) -> Option<(&str, &str)> {
    line.strip_prefix('[')?.strip_suffix(']')?.split_once("]: [")
}

pub struct Properties<'a>(&'a str);

impl<'a> Properties<'a> {
    /// Over lines that [`relevant_lines`](super::filter) has kept.
    pub fn new(kept: &'a str) -> Self {
        Self(kept)
    }

    pub fn get(&self, key: &str) -> Option<&'a str> {
        let found = self.0.lines().filter_map(split).find(|(name, _)| *name == key);
        found.map(|(_, value)| value).filter(|value| !value.is_empty())
    }

    fn of_slot(&self, key: &str, slot: usize) -> Option<&'a str> {
        self.get(key)?.split(',').nth(slot).map(str::trim)
    }

    /// A guess for where the registry does not tell: the slot with a data network, or with a card.
    pub(super) fn data_slot(&self) -> usize {
        let slots = self.get("gsm.sim.state").map_or(2, |states| states.split(',').count());
        let promise = |&slot: &usize| {
            let network = self.of_slot("gsm.network.type", slot).and_then(technology);
            (
                network.is_some(),
                self.sim(slot) == Some(Sim::Ready),
                self.sim(slot) == Some(Sim::Locked),
            )
        };
        (0..slots).rev().max_by_key(promise).unwrap_or(0)
    }

    pub(super) fn sim(&self, slot: usize) -> Option<Sim> {
        match self.of_slot("gsm.sim.state", slot)? {
            "READY" | "LOADED" | "IMSI" => Some(Sim::Ready),
            // An empty slot is NOT_READY on some phones, and so is a card that is switched off.
            "ABSENT" | "NOT_READY" | "CARD_IO_ERROR" => Some(Sim::Absent),
            "PIN_REQUIRED" | "PUK_REQUIRED" | "NETWORK_LOCKED" | "PERM_DISABLED"
            | "CARD_RESTRICTED" | "LOCKED" => Some(Sim::Locked),
            _ => None,
        }
    }

    pub(super) fn sim_plmn(&self, slot: usize) -> Option<Plmn> {
        self.of_slot("gsm.sim.operator.numeric", slot)?.parse().ok()
    }

    /// Fills in what the registry left unknown about a phone that is not known to be out of service.
    pub(super) fn complete(&self, radio: &mut Radio, slot: usize) {
        let network = self.of_slot("gsm.network.type", slot).and_then(technology);
        let plmn = self.of_slot("gsm.operator.numeric", slot).and_then(|code| code.parse().ok());
        // The code alone proves nothing: a phone also shows that of a cell which it only hears.
        radio.in_service =
            radio.in_service.or((network.is_some() && plmn.is_some()).then_some(true));
        if radio.in_service == Some(false) {
            return;
        }
        let roaming =
            self.of_slot("gsm.operator.isroaming", slot).and_then(|flag| flag.parse().ok());
        radio.roaming = radio.roaming.or(roaming);
        radio.cell.technology = radio.cell.technology.or(network);
        radio.cell.plmn = radio.cell.plmn.take().or(plmn);
    }
}
