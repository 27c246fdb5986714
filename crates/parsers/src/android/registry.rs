//! `dumpsys telephony.registry`: a block for each SIM slot, empty ones included.

use method::{Cell, Plmn, Radio, Technology};

use super::fields::{after, flag, line, number, value};
use super::{bands, signal};

const IN_SERVICE: u8 = 0;
const EMERGENCY_ONLY: u8 = 2;
const POWER_OFF: u8 = 3;
const UNKNOWN: u64 = i32::MAX as u64;

pub(super) struct Slot<'a> {
    /// `None` in a fragment without `Phone Id=`.
    pub index: Option<usize>,
    block: &'a str,
}

/// The slot of the SIM card that carries data. `has_card` tells the slots with a working card.
pub(super) fn data_slot(kept: &str, has_card: impl Fn(usize) -> bool) -> Option<Slot<'_>> {
    let blocks = kept.split("Phone Id=").skip(1);
    let index = |block: &str| block.lines().next()?.parse().ok();
    let slots: Vec<_> = blocks.map(|block| Slot { index: index(block), block }).collect();
    if slots.is_empty() {
        return Some(Slot { index: None, block: kept });
    }
    // The registry names the data subscription, but only the default subscription's slot.
    let id = |key| number(kept, &[key], 0..=999usize);
    let data_is_default = id("mActiveDataSubId").zip(id("mDefaultSubId")).map(|(a, b)| a == b);
    let named = |slot: &Slot| data_is_default == Some(slot.index == id("mDefaultPhoneId"));
    let promise = |slot: &Slot| {
        let enabled = slot.data_enabled() != Some(false);
        let connected = value(slot.block, "mDataConnectionState") == Some("2");
        let serving = slot.state("mDataRegState") == Some(IN_SERVICE);
        // Without service little else tells, and an empty slot's radio may be off.
        (enabled && connected, named(slot), slot.index.is_some_and(&has_card), enabled, serving)
    };
    let best = slots.into_iter().rev().max_by_key(promise)?;
    // Where nothing speaks for any slot, the properties know better which one has a card.
    let index =
        best.index.filter(|_| matches!(promise(&best), (true, ..) | (_, true, ..) | (.., true)));
    Some(Slot { index, ..best })
}

impl<'a> Slot<'a> {
    pub(super) fn data_enabled(&self) -> Option<bool> {
        flag(self.block, "mIsDataEnabled")
    }

    pub(super) fn radio_off(&self) -> Option<bool> {
        self.state("mVoiceRegState").map(|state| state == POWER_OFF)
    }

    pub(super) fn radio(&self) -> Radio {
        let service = self.service();
        let (data, voice) = (self.registration("PS"), self.registration("CS"));
        let state =
            data.and_then(|entry| value(entry, "registrationState").or(value(entry, "regState")));
        // The overall data state is also "in service" over Wi-Fi calling, so the entry decides.
        let in_service = match state.filter(|state| !state.contains('*')) {
            Some(state) => Some(matches!(state, "HOME" | "ROAMING")),
            None => self.state("mDataRegState").map(|state| state == IN_SERVICE),
        };
        let emergency = self.state("mVoiceRegState").map(|state| state == EMERGENCY_ONLY);
        let mut radio = Radio {
            in_service,
            voice_in_service: self.state("mVoiceRegState").map(|state| state == IN_SERVICE),
            emergency_only: emergency.max(flag(service, "mIsEmergencyOnly")),
            network_locked: flag(service, "isManualNetworkSelection"),
            ..Radio::default()
        };
        let own = line(self.block, "mCellIdentity");
        if in_service == Some(false) {
            let heard = [data, voice, own].into_iter().flatten().map(identity);
            radio.camped = heard.into_iter().find(|cell| cell.plmn.is_some());
        } else {
            radio.cell = self.serving_cell(data, own);
            radio.roaming = match state {
                Some("ROAMING") => Some(true),
                Some("HOME") => Some(false),
                _ => value(service, "mDataRoamingType").map(|kind| kind != "home"),
            };
        }
        signal::complete(&mut radio, line(self.block, "mSignalStrength").unwrap_or_default());
        radio
    }

    fn service(&self) -> &'a str {
        line(self.block, "mServiceState").unwrap_or_default()
    }

    fn state(&self, key: &str) -> Option<u8> {
        value(self.service(), key)?.split('(').next()?.parse().ok()
    }

    /// The cellular entry for a domain. The WLAN one often comes first, and says HOME abroad.
    fn registration(&self, domain: &str) -> Option<&'a str> {
        let entries = ["NetworkRegistrationInfo{", "NetworkRegistrationState{"]
            .into_iter()
            .flat_map(|opening| self.service().split(opening).skip(1));
        entries.into_iter().find(|entry| {
            value(entry, "domain") == Some(domain)
                && matches!(value(entry, "transportType"), Some("WWAN" | "1"))
        })
    }

    /// Each field from the best source that has it.
    fn serving_cell(&self, data: Option<&str>, own: Option<&str>) -> Cell {
        let carriers = line(self.block, "mPhysicalChannelConfigs").unwrap_or_default();
        let sources = [data.map(identity), own.map(identity), primary_carrier(carriers)];
        let mut cell = sources.into_iter().flatten().reduce(merge).unwrap_or_default();

        let entry = data.unwrap_or_default();
        // Not the RIL's technology where there is a choice: Huawei's says NR for any 5G anchor.
        let ril = ["getRilDataRadioTechnology", "mRilDataRadioTechnology"]
            .into_iter()
            .find_map(|key| technology(value(self.service(), key)?.split(['(', ')']).nth(1)?));
        let stated = value(entry, "accessNetworkTechnology").and_then(technology);
        cell.technology = stated.or(cell.technology).or(ril);
        // An NR leg that is only available does not count.
        let nr_leg = value(entry, "nrState") == Some("CONNECTED")
            || value(entry, "nsaState") == Some("5")
            || carriers.split("{mConnectionStatus").any(|carrier| {
                carrier.starts_with("=SecondaryServing")
                    && value(carrier, "mNetworkType") == Some("NR")
            });
        if cell.technology == Some(Technology::Lte) && nr_leg {
            cell.technology = Some(Technology::LteNr);
        }

        cell.plmn = value(entry, "rRplmn").and_then(|code| code.parse().ok()).or(cell.plmn);
        cell.channel = channel(self.service(), &["mChannelNumber"]).or(cell.channel);
        if matches!(cell.technology, Some(Technology::Lte | Technology::LteNr)) {
            cell.band = cell.band.or(cell.channel.and_then(bands::of_lte_channel));
        }
        cell
    }
}

pub(super) fn technology(name: &str) -> Option<Technology> {
    match name.to_ascii_uppercase().as_str() {
        "NR" | "NR_SA" => Some(Technology::Nr),
        "NR_NSA" => Some(Technology::LteNr),
        "LTE" | "LTE_CA" | "LTE-CA" => Some(Technology::Lte),
        "UMTS" | "WCDMA" | "HSDPA" | "HSUPA" | "HSPA" | "HSPA+" | "HSPAP" => Some(Technology::Umts),
        "GSM" | "GPRS" | "EDGE" => Some(Technology::Gsm),
        _ => None,
    }
}

/// The first `CellIdentity…:{ … }` in `text`.
fn identity(text: &str) -> Cell {
    let Some((kind, fields)) = text
        .rsplit_once("mCellIdentity=")
        .map_or(text, |(_, rest)| rest)
        .split_once("CellIdentity")
        .and_then(|(_, rest)| rest.split_once(":{"))
    else {
        return Cell::default();
    };
    let fields = fields.split('}').next().unwrap_or_default();
    let code = |(mcc, mnc)| format!("{mcc}-{mnc:0>2}").parse::<Plmn>().ok();
    let first_band = after(fields, "mBands").and_then(|list| list.trim_start().strip_prefix('['));
    let cell = Cell {
        plmn: value(fields, "mMcc").zip(value(fields, "mMnc")).and_then(code),
        technology: technology(kind),
        band: first_band
            .and_then(|list| list.split([',', ']']).next()?.parse().ok().filter(|&b| b > 0)),
        channel: channel(fields, &["mEarfcn", "mNrArfcn", "mUarfcn", "mArfcn"]),
        pci: number(fields, &["mPci"], 0..=1007),
        cell_id: number(fields, &["mCi", "mNci", "mCid"], 1..=(1 << 36) - 1)
            .filter(|&id| id != UNKNOWN),
        area: number(fields, &["mTac", "mLac"], 1..=0xff_ffff),
    };
    without_placeholders(cell)
}

fn primary_carrier(carriers: &str) -> Option<Cell> {
    let fields = carriers.split("{mConnectionStatus").find(|c| c.starts_with("=PrimaryServing"))?;
    let band = number(fields, &["mBand"], 1..=1024);
    Some(without_placeholders(Cell {
        technology: value(fields, "mNetworkType").and_then(technology),
        band,
        // Beside an unknown band, some modems give nonsense for the channel.
        channel: band.and(channel(fields, &["mDownlinkChannelNumber", "mChannelNumber"])),
        pci: number(fields, &["mPhysicalCellId"], 0..=1007),
        ..Cell::default()
    }))
}

/// 0 is a real PCI, but not in a cell of which nothing else is known.
fn without_placeholders(cell: Cell) -> Cell {
    let blank = cell.channel.is_none() && cell.cell_id.is_none();
    Cell { pci: cell.pci.filter(|&pci| pci != 0 || !blank), ..cell }
}

fn channel(text: &str, keys: &[&str]) -> Option<u32> {
    number(text, keys, 1..=3_279_165)
}

fn merge(best: Cell, next: Cell) -> Cell {
    if best.technology.zip(next.technology).is_some_and(|(a, b)| a != b) {
        return best;
    }
    Cell {
        plmn: best.plmn.or(next.plmn),
        technology: best.technology.or(next.technology),
        band: best.band.or(next.band),
        channel: best.channel.or(next.channel),
        pci: best.pci.or(next.pci),
        cell_id: best.cell_id.or(next.cell_id),
        area: best.area.or(next.area),
    }
}
