//! The faults that can be switched on. Their comments are what `roofbox demo --faults` prints.

use strum::{Display, EnumMessage, EnumString, VariantArray};

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Display,
    EnumMessage,
    EnumString,
    VariantArray,
)]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum PhoneFault {
    /// It is not plugged in.
    Unplugged,
    /// Its cable comes loose for a moment in its next run.
    CablePulled,
    /// It asks for authorisation.
    Unauthorised,
    /// It is listed, but answers nothing.
    Frozen,
    /// It pauses for two seconds in its next run.
    Stalls,
    /// Another phone stands in its place.
    Swapped,
    /// It has no SIM card.
    SimAbsent,
    /// Its SIM card has hung, until the phone reboots.
    SimHung,
    /// Its SIM card wants a PIN.
    SimLocked,
    /// Its SIM card is of another operator.
    WrongSim,
    /// It is in flight mode.
    FlightMode,
    /// Its mobile data is off.
    DataOff,
    /// Its traffic goes over Wi-Fi.
    Wifi,
    /// Its traffic goes through a VPN.
    Vpn,
    /// It refuses to have its settings changed.
    Stubborn,
    /// It is warm, but not throttled.
    Warm,
    /// It is throttled by heat.
    Overheated,
    /// It has a shell, and none of Android's commands.
    Bare,
    /// It has no iperf3.
    NoIperf,
    /// Its iperf3 has no folder for temporary files.
    IperfMisconfigured,
    /// Its iperf3 uses one stream, whatever is asked.
    WrongParameters,
    /// Its iperf3 prints nonsense.
    Gibberish,
    /// It finds no network.
    NoService,
    /// It is registered, but nothing gets through.
    NothingThrough,
    /// Its link dies in each run.
    LinkDies,
    /// Its link fades to a trickle in each run.
    LinkFades,
    /// It is stuck on a foreign network.
    Foreign,
    /// It is on a foreign network, until it is made to register again.
    Strayed,
    /// It strays to a foreign network in its next run.
    Strays,
    /// Its SIM card is capped at 0.5 Mbit/s.
    Capped,
}

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Display,
    EnumMessage,
    EnumString,
    VariantArray,
)]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum RigFault {
    /// Nothing listens on the server.
    ServerGone,
    /// The server takes connections, but answers nothing.
    ServerFrozen,
    /// Every server port is busy.
    ServerBusy,
    /// Every other server port is busy.
    SomePortsBusy,
    /// The server is killed in the next run, and comes back.
    ServerCrashes,
    /// The adb server is ended in the next run.
    AdbKilled,
    /// The van is driving.
    Driving,
    /// The van drives off in the next run.
    DrivesOff,
    /// The receiver has no fix.
    NoFix,
    /// gpsd is not running.
    GpsdGone,
    /// The button is not plugged in.
    ButtonUnplugged,
}
