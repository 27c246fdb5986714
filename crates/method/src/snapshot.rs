//! The state of a phone around a run (§33). `None` is a reading that the phone does not offer: it
//! neither blocks nor voids.

use serde::{Deserialize, Serialize};

use crate::{Cause, Moment, Plmn};

/// Android's THERMAL_STATUS_SEVERE, from which it throttles the modem.
const THROTTLED: u8 = 3;
const WARM_CELSIUS: f64 = 42.0;
const GOOD_RSRP_DBM: i32 = -100;
const GOOD_SINR_DB: f64 = 5.0;

/// One look at a phone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PhoneSnapshot {
    pub at: Moment,
    /// What was wrong before there was anything to read, such as a missing phone.
    pub trouble: Option<Cause>,
    /// When the phone or its radio was last started.
    pub restarted: Option<Moment>,
    /// The phone's own lines, on which the reading rests.
    pub raw: String,
    /// Not stored: it is parsed from `raw` again.
    #[serde(skip)]
    pub reading: Reading,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    #[serde(flatten)]
    pub radio: Radio,
    pub sim: Option<Sim>,
    pub sim_plmn: Option<Plmn>,
    pub flight_mode: Option<bool>,
    pub mobile_data: Option<bool>,
    pub route: Option<Route>,
    pub heat: Heat,
    pub battery: Battery,
}

/// The registration and signal of the SIM card that carries data.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Radio {
    /// Registered for data.
    pub in_service: Option<bool>,
    pub voice_in_service: Option<bool>,
    pub emergency_only: Option<bool>,
    pub roaming: Option<bool>,
    /// Whether the network was chosen by hand.
    pub network_locked: Option<bool>,
    #[serde(flatten)]
    pub cell: Cell,
    /// A cell that the phone hears but is not registered on.
    pub camped: Option<Cell>,
    pub rsrp: Option<i32>,
    pub rsrq: Option<i32>,
    pub sinr: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    pub plmn: Option<Plmn>,
    pub technology: Option<Technology>,
    pub band: Option<u16>,
    pub channel: Option<u32>,
    pub pci: Option<u16>,
    pub cell_id: Option<u64>,
    pub area: Option<u32>,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::Display,
)]
#[serde(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum Technology {
    Gsm,
    Umts,
    Lte,
    /// 5G non-standalone: an LTE anchor with an NR leg connected.
    #[serde(rename = "LTE+NR")]
    #[strum(serialize = "LTE+NR")]
    LteNr,
    /// 5G standalone.
    Nr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sim {
    Ready,
    Absent,
    Locked,
}

/// The way that traffic to the server takes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Route {
    pub interface: Option<String>,
    pub transport: Option<Transport>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Transport {
    Cellular,
    /// Wi-Fi, or another local link such as Ethernet.
    Wifi,
    Vpn,
    /// The phone has no route to the server.
    None,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Heat {
    /// Android's thermal status, from 0 to 6.
    pub status: Option<u8>,
    pub skin_celsius: Option<f64>,
    pub battery_celsius: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Battery {
    pub percent: Option<u8>,
    pub celsius: Option<f64>,
    pub powered: Option<bool>,
    pub charging: Option<bool>,
}

impl PhoneSnapshot {
    /// What makes this phone unfit to measure the operator with these network `codes`.
    /// Having no coverage is not a fault: that is the thing to be measured.
    pub fn fault(&self, codes: &[Plmn]) -> Option<Cause> {
        let reading = &self.reading;
        let faults = [
            (reading.sim == Some(Sim::Absent), Cause::SimAbsent),
            (reading.sim == Some(Sim::Locked), Cause::SimLocked),
            (reading.sim_plmn.as_ref().is_some_and(|code| !codes.contains(code)), Cause::WrongSim),
            (reading.flight_mode == Some(true), Cause::FlightMode),
            (reading.mobile_data == Some(false), Cause::MobileDataOff),
            (reading.transport() == Some(Transport::Wifi), Cause::OnWifi),
            (reading.transport() == Some(Transport::Vpn), Cause::OnVpn),
            (reading.heat.status.is_some_and(|status| status >= THROTTLED), Cause::Overheated),
        ];
        self.trouble.or(faults.into_iter().find_map(|(found, cause)| found.then_some(cause)))
    }
}

impl Reading {
    /// Whether the phone is registered on a network with none of these `codes`.
    pub fn is_foreign(&self, codes: &[Plmn]) -> bool {
        // The code decides where there is one: an operator's second code can count as roaming.
        let by_code = self.radio.cell.plmn.as_ref().map(|code| !codes.contains(code));
        !self.is_unregistered() && by_code.or(self.radio.roaming).unwrap_or(false)
    }

    pub fn is_unregistered(&self) -> bool {
        self.radio.in_service == Some(false)
    }

    pub fn is_warm(&self) -> bool {
        let readings = [self.heat.skin_celsius, self.heat.battery_celsius, self.battery.celsius];
        self.heat.status.is_some_and(|status| status > 0)
            || readings.into_iter().flatten().any(|celsius| celsius >= WARM_CELSIUS)
    }

    pub(crate) fn has_good_signal(&self) -> bool {
        self.radio.rsrp.is_some_and(|rsrp| rsrp >= GOOD_RSRP_DBM)
            && self.radio.sinr.is_none_or(|sinr| sinr >= GOOD_SINR_DB)
    }

    /// Whether the phone shows that it lost mobile data since it read `before`.
    pub(crate) fn has_lost_data_since(&self, before: &Self) -> bool {
        self.is_unregistered()
            || (before.transport(), self.transport())
                == (Some(Transport::Cellular), Some(Transport::None))
    }

    fn transport(&self) -> Option<Transport> {
        self.route.as_ref()?.transport
    }
}
