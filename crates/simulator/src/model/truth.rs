//! What is really the case at a point: each phone's network, and what goes wrong with the rig when.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;
use method::{Cause, Moment, Parameters, PhoneName, Position, VisitSetup};

#[derive(Clone, Debug)]
pub struct Truth {
    pub position: Position,
    pub ports: Vec<u16>,
    pub networks: BTreeMap<PhoneName, Network>,
    pub faults: Vec<Fault>,
}

/// What the operator gives a sound phone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Network {
    Steady(f64),
    /// It drops to a twentieth after so many seconds.
    Fades {
        mbps: f64,
        after: u16,
    },
    /// It dies after so many seconds. If the phone notices, it breaks the connection off.
    Dies {
        mbps: f64,
        after: u16,
        noticed: bool,
    },
    NoService,
    NothingThrough,
    /// Only another operator's network is there.
    Foreign,
}

#[derive(Clone, Debug)]
pub struct Fault {
    pub kind: FaultKind,
    pub from: Moment,
    pub until: Moment,
}

#[derive(Clone, Debug, PartialEq)]
pub enum FaultKind {
    Phone(PhoneName, Cause),
    /// The phone goes to a foreign network, until it is made to register again.
    Strays(PhoneName),
    AdbDown,
    /// Nothing listens on the server.
    ServerGone,
    /// The server's packets are lost, as when it is switched off.
    ServerSilent,
    ServerFrozen,
    ServerBusy,
    PortBusy(u16),
    /// A firewall drops connections to this port.
    PortDeaf(u16),
    Driving,
    NoFix,
    Abort,
    Shutdown,
}

impl Network {
    /// The speed in a second of a download.
    pub(super) fn at(self, second: u16) -> f64 {
        match self {
            Self::Fades { mbps, after } if second >= after => mbps / 20.0,
            Self::Dies { after, .. } if second >= after => 0.0,
            Self::Steady(mbps) | Self::Fades { mbps, .. } | Self::Dies { mbps, .. } => mbps,
            Self::NoService | Self::NothingThrough | Self::Foreign => 0.0,
        }
    }

    /// The true speed of a run.
    pub fn mbps(self, parameters: Parameters) -> f64 {
        (0..parameters.seconds).map(|second| self.at(second)).sum::<f64>()
            / f64::from(parameters.seconds)
    }

    /// A network near the obligations' speeds, and often a failing one.
    pub fn draw(rng: &mut Rng) -> Self {
        let (mbps, after) = (0.1 + 14.0 * rng.f64(), rng.u16(1..30));
        match rng.u8(..16) {
            0 => Self::NoService,
            1 => Self::NothingThrough,
            2 => Self::Foreign,
            3 => Self::Fades { mbps, after },
            4 | 5 => Self::Dies { mbps, after, noticed: rng.bool() },
            _ => Self::Steady(mbps),
        }
    }
}

impl Fault {
    /// Any fault at any moment of a visit, for a second or for good.
    pub fn draw(rng: &mut Rng, setup: &VisitSetup, ports: &[u16]) -> Self {
        let phones: Vec<_> = setup.order().map(|(_, phone)| phone).collect();
        let round = setup.parameters.duration().as_millis() as i64 * phones.len() as i64;
        let (phone, from) = (phones[rng.usize(..phones.len())], rng.i64(-10_000..round * 3 / 2));
        Self::strike(rng, phone.clone(), ports, Moment(from))
    }

    /// In each run of the first round, with this `chance`, a fault of its phone or of the whole rig.
    pub(super) fn in_runs(
        rng: &mut Rng,
        setup: &VisitSetup,
        ports: &[u16],
        chance: f64,
    ) -> Vec<Self> {
        let run = setup.parameters.duration().as_millis() as i64;
        let fault = |((_, phone), turn): ((_, &PhoneName), i64)| {
            let from = Moment(turn * run + rng.i64(0..run));
            (rng.f64() < chance).then(|| Self::strike(rng, phone.clone(), ports, from))
        };
        setup.order().zip(0..).filter_map(fault).collect()
    }

    fn strike(rng: &mut Rng, phone: PhoneName, ports: &[u16], from: Moment) -> Self {
        use Cause::*;
        const OF_PHONES: [Cause; 18] = [
            PhoneMissing,
            PhoneUnauthorised,
            PhoneFrozen,
            PhoneStalled,
            PhoneSwapped,
            UsbLost,
            SimAbsent,
            SimLocked,
            WrongSim,
            FlightMode,
            MobileDataOff,
            OnWifi,
            OnVpn,
            Overheated,
            IperfMissing,
            IperfMisconfigured,
            WrongParameters,
            Unknown,
        ];
        let port = ports[rng.usize(..ports.len())];
        let kind = match rng.usize(..OF_PHONES.len() + 12).checked_sub(OF_PHONES.len()) {
            None => FaultKind::Phone(phone, OF_PHONES[rng.usize(..OF_PHONES.len())]),
            Some(0) => FaultKind::Strays(phone),
            Some(1) => FaultKind::AdbDown,
            Some(2) => FaultKind::ServerGone,
            Some(3) => FaultKind::ServerSilent,
            Some(4) => FaultKind::ServerFrozen,
            Some(5) => FaultKind::ServerBusy,
            Some(6) => FaultKind::PortBusy(port),
            Some(7) => FaultKind::PortDeaf(port),
            Some(8) => FaultKind::Driving,
            Some(9) => FaultKind::NoFix,
            Some(10) => FaultKind::Abort,
            Some(_) => FaultKind::Shutdown,
        };
        let lasts = match rng.u8(..3) {
            0 => Duration::from_millis(rng.u64(1_000..20_000)),
            1 => Duration::from_millis(rng.u64(20_000..150_000)),
            _ => Duration::from_secs(86_400),
        };
        Self { kind, from, until: from + lasts }
    }

    pub fn overlaps(&self, from: Moment, until: Moment) -> bool {
        self.from <= until && from < self.until
    }
}

impl Truth {
    /// These networks under a sound rig.
    pub fn sound(setup: &VisitSetup, mut network: impl FnMut(&PhoneName) -> Network) -> Self {
        Self {
            position: setup.fix.map_or(Position { lat: 50.84, lon: 4.35 }, |fix| fix.position),
            ports: (5201..=5208).collect(),
            networks: setup.order().map(|(_, phone)| (phone.clone(), network(phone))).collect(),
            faults: Vec::new(),
        }
    }

    /// Random networks, and from none to four faults.
    pub fn draw(rng: &mut Rng, setup: &VisitSetup) -> Self {
        let ports: Vec<u16> = (5201..).take(rng.usize(3..=8)).collect();
        let networks =
            setup.order().map(|(_, phone)| (phone.clone(), Network::draw(rng))).collect();
        let mut faults: Vec<_> =
            (0..rng.usize(..=4)).map(|_| Fault::draw(rng, setup, &ports)).collect();
        // A phone that strays again after registering anew is stuck, which `Network::Foreign` is for.
        let mut strayed = BTreeSet::new();
        faults.retain(|fault| !matches!(&fault.kind, FaultKind::Strays(phone) if !strayed.insert(phone.clone())));
        Self { position: Position { lat: 50.84, lon: 4.35 }, ports, networks, faults }
    }

    pub(super) fn has(&self, kind: &FaultKind, at: Moment) -> bool {
        self.faults.iter().any(|fault| fault.overlaps(at, at) && fault.kind == *kind)
    }

    pub(super) fn phone_has(&self, phone: &PhoneName, cause: Cause, at: Moment) -> bool {
        self.faults.iter().filter(|fault| fault.overlaps(at, at)).any(|fault| match &fault.kind {
            FaultKind::Phone(own, own_cause) => (own, *own_cause) == (phone, cause),
            FaultKind::AdbDown => cause == Cause::AdbLost,
            _ => false,
        })
    }
}
