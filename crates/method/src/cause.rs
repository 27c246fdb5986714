//! Why a run is void: the rig, the server or the vehicle was at fault (ours, after §33).

use serde::{Deserialize, Serialize};

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    strum::Display,
    strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Cause {
    PhoneMissing,
    PhoneUnauthorised,
    PhoneFrozen,
    PhoneStalled,
    PhoneSwapped,
    UsbLost,
    AdbLost,
    SimAbsent,
    SimLocked,
    WrongSim,
    FlightMode,
    MobileDataOff,
    OnWifi,
    OnVpn,
    ChangedNetwork,
    Overheated,
    #[serde(rename = "iperf3_missing")]
    #[strum(serialize = "iperf3_missing")]
    IperfMissing,
    #[serde(rename = "iperf3_misconfigured")]
    #[strum(serialize = "iperf3_misconfigured")]
    IperfMisconfigured,
    WrongParameters,
    ServerBusy,
    ServerRefused,
    ServerLost,
    ServerFrozen,
    VehicleMoved,
    Aborted,
    ControllerRestarted,
    DiskFailed,
    Unknown,
}

impl Cause {
    /// What happened, in a plain sentence.
    pub fn sentence(self) -> &'static str {
        self.words().0
    }

    /// What the technician can do about it.
    pub fn remedy(self) -> &'static str {
        self.words().1
    }

    /// Whether the phone could not be asked anything at all.
    pub fn means_phone_unreachable(self) -> bool {
        use Cause::*;
        matches!(self, PhoneMissing | PhoneUnauthorised | PhoneFrozen | UsbLost | AdbLost)
    }

    pub fn is_server_fault(self) -> bool {
        use Cause::*;
        matches!(self, ServerBusy | ServerRefused | ServerLost | ServerFrozen)
    }

    /// Whether it may go away within seconds, by itself or by a repair. A repeat waits for that.
    pub(crate) fn may_be_temporary(self) -> bool {
        use Cause::*;
        self.means_phone_unreachable()
            || matches!(self, FlightMode | MobileDataOff | OnWifi | Overheated)
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::PhoneMissing => (
                "The phone is not connected.",
                "Wait while roofbox tries to bring it back. If it stays away, check its cable and that it is switched on.",
            ),
            Self::PhoneUnauthorised => (
                "The phone does not trust this computer.",
                "Unlock it and accept the debugging prompt, with \"Always allow\".",
            ),
            Self::PhoneFrozen => (
                "The phone is connected but does not answer.",
                "Wait while roofbox resets it. If that fails, hold its power button until it restarts.",
            ),
            Self::PhoneStalled => (
                "The phone paused during the download, so its samples are not whole.",
                "Close its other apps and turn off battery saving.",
            ),
            Self::PhoneSwapped => (
                "Another phone has taken this one's place.",
                "Put the right phone back, or restart roofbox to accept the new one.",
            ),
            Self::UsbLost => (
                "The connection to the phone broke.",
                "Push its cable in at both ends. Replace the cable if it happens again.",
            ),
            Self::AdbLost => (
                "The adb server on this computer is not running.",
                "Wait while roofbox starts it again. If it stays away, run `roofbox check`.",
            ),
            Self::SimAbsent => ("The phone has no working SIM card.", "Put its SIM card in again."),
            Self::SimLocked => (
                "The SIM card is locked.",
                "Enter its PIN on the phone, then turn the SIM lock off.",
            ),
            Self::WrongSim => (
                "The SIM card is not of this phone's operator.",
                "Put in the right card. If it is the right one, add its code to the operator's `codes`.",
            ),
            Self::FlightMode => (
                "The phone is in flight mode.",
                "Turn flight mode off on the phone if roofbox could not.",
            ),
            Self::MobileDataOff => (
                "Mobile data is switched off.",
                "Turn mobile data on, on the phone, if roofbox could not.",
            ),
            Self::OnWifi => (
                "The phone's traffic goes over Wi-Fi or another local link.",
                "Turn Wi-Fi off on the phone if roofbox could not, and forget its networks.",
            ),
            Self::OnVpn => {
                ("The phone's traffic goes through a VPN.", "Turn the VPN off and remove its app.")
            }
            Self::ChangedNetwork => (
                "The phone moved to another operator's network during the run.",
                "Lock it to its own network: turn off automatic network selection.",
            ),
            Self::Overheated => (
                "The phone is throttled by heat.",
                "Let it cool: park in the shade and check its fan.",
            ),
            Self::IperfMissing => (
                "iperf3 is not on the phone, is too old, or cannot be started.",
                "Run `roofbox phones setup`, which puts iperf3 3.12 or later at the path that `[adb] iperf3` names.",
            ),
            Self::IperfMisconfigured => (
                "iperf3 could not work as it was set up.",
                "Read its message in `roofbox visits --json`, and check `[server]` and the phone's iperf3.",
            ),
            Self::WrongParameters => (
                "iperf3 ran with other parameters than were asked.",
                "Replace the phone's iperf3 by an unmodified one.",
            ),
            Self::ServerBusy => (
                "The test server was busy, and no port that was tried was free.",
                "Wait a minute and measure again. Ask the office for more ports.",
            ),
            Self::ServerRefused => (
                "The test server turned the phone away.",
                "Ask the office to start the server, and check `[server] ports`.",
            ),
            Self::ServerLost => (
                "The test server broke off the download.",
                "Measure again. Tell the office if it happens twice.",
            ),
            Self::ServerFrozen => (
                "The test server stopped answering.",
                "Ask the office to restart the server, then measure again.",
            ),
            Self::VehicleMoved => (
                "The vehicle moved.",
                "Stop at the point and measure again. Stay until the result shows.",
            ),
            Self::Aborted => ("The technician aborted the visit.", "Measure the point again."),
            Self::ControllerRestarted => (
                "roofbox stopped, or lost its power, during the run.",
                "Measure the point again, with the ignition on.",
            ),
            Self::DiskFailed => (
                "The journal could not be written, so the visit was ended.",
                "Do what `roofbox status` says about the disk, then measure the point again.",
            ),
            Self::Unknown => (
                "The run failed in a way that roofbox does not know.",
                "Measure again, and send the office this visit's export.",
            ),
        }
    }
}
