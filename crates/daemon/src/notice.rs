//! What the technician should know about the rig: what, where, and what to do.

use std::fmt;

use method::{Cause, PhoneName};
use report::text::megabytes;
use serde::{Deserialize, Serialize};

#[derive(
    Clone, Debug, PartialEq, Serialize, Deserialize, strum::IntoStaticStr, strum::VariantNames,
)]
#[serde(tag = "notice", rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Notice {
    GpsLost { source: String, error: String },
    NoFix,
    Moving,
    NoOperator,
    AdbDown { error: String },
    ServerUnresolved { name: String, error: String },
    DiskFull { free_bytes: u64 },
    JournalFailed { error: String },
    Phone { phone: PhoneName, address: String, cause: Cause, detail: Option<String> },
    SimMayBeCapped { phone: PhoneName },
    NotCharging { phone: PhoneName },
    ServerTrouble { cause: Cause },
    JournalSetAside { folder: String },
    OtherHistory,
    NewerRecords,
    NewerWorkList,
    OfficeOutdated,
    ButtonLost { device: String, error: String },
    LampsLost { error: String },
    ConsoleDown { error: String },
    DiskLow { free_bytes: u64 },
    ClockDiffers { seconds: i64 },
}

/// The parts of the rig.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Gps,
    Phones,
    Phone(PhoneName),
    Adb,
    Server,
    Disk,
    Button,
    Clock,
}

impl Notice {
    /// Whether no visit can start.
    pub fn blocks(&self) -> bool {
        use Notice::*;
        self.is_waived_by_declaration()
            || matches!(
                self,
                NoOperator
                    | AdbDown { .. }
                    | ServerUnresolved { .. }
                    | DiskFull { .. }
                    | JournalFailed { .. }
            )
    }

    pub(crate) fn is_waived_by_declaration(&self) -> bool {
        self.part() == Part::Gps
    }

    /// Whether both tell of the same trouble, whatever their figures.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(other) && self.part() == other.part()
    }

    pub(crate) fn part(&self) -> Part {
        use Notice::*;
        match self {
            GpsLost { .. } | NoFix | Moving => Part::Gps,
            NoOperator => Part::Phones,
            Phone { phone, .. } | SimMayBeCapped { phone } | NotCharging { phone } => {
                Part::Phone(phone.clone())
            }
            AdbDown { .. } => Part::Adb,
            ServerUnresolved { .. } | ServerTrouble { .. } => Part::Server,
            DiskFull { .. }
            | DiskLow { .. }
            | JournalFailed { .. }
            | JournalSetAside { .. }
            | OtherHistory
            | NewerRecords
            | NewerWorkList
            | OfficeOutdated => Part::Disk,
            ButtonLost { .. } | LampsLost { .. } | ConsoleDown { .. } => Part::Button,
            ClockDiffers { .. } => Part::Clock,
        }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const DECLARE: &str = "Under a poor sky, start with `roofbox start --declare REASON`.";
        match self {
            Self::GpsLost { source, error } => {
                write!(
                    f,
                    "No GPS fix: {source} does not answer ({error}). Check the receiver's cable, and `[gps]` in the settings."
                )
            }
            Self::NoFix => write!(f, "No GPS fix. Wait for one, or move into the open. {DECLARE}"),
            Self::Moving => write!(f, "The vehicle is moving, says GPS. Stop first. {DECLARE}"),
            Self::NoOperator => f.write_str(
                "No operator has both its phones. Mend the phones that are named below.",
            ),
            Self::AdbDown { error } => write!(f, "The adb server is down: {error}."),
            Self::ServerUnresolved { name, error } => {
                write!(
                    f,
                    "The server's name {name} does not resolve ({error}). Put its IP address in `[server] address`."
                )
            }
            Self::DiskFull { free_bytes } => {
                write!(
                    f,
                    "The disk is full: {} is too little for a visit. Free some space, but keep the journal.",
                    megabytes(*free_bytes)
                )
            }
            Self::JournalFailed { error } => {
                write!(
                    f,
                    "The journal cannot be written ({error}). Free some space or check the disk; roofbox keeps trying."
                )
            }
            Self::Phone { phone, address, cause, detail } => {
                let detail =
                    detail.as_ref().map(|detail| format!(" ({detail})")).unwrap_or_default();
                let sentence = cause.sentence().trim_end_matches('.');
                write!(
                    f,
                    "{phone} ({address}) cannot measure, so its operator will be incomplete. {sentence}{detail}. {}",
                    cause.remedy()
                )
            }
            Self::SimMayBeCapped { phone } => {
                write!(
                    f,
                    "{phone}: SIM may be capped. It stays slow for no visible reason. Have the office check its data plan (§62)."
                )
            }
            Self::NotCharging { phone } => write!(
                f,
                "{phone} runs on its battery. Check its cable and the hub's power supply."
            ),
            Self::ServerTrouble { cause } => {
                write!(f, "At the last try: {} {}", cause.sentence(), cause.remedy())
            }
            Self::JournalSetAside { folder } => {
                write!(f, "The journal was damaged, and is kept in {folder}. What could be read of it goes into the next export. Tell the office.")
            }
            Self::OtherHistory => f.write_str("The office holds records of this journal that are not in it: its tail was cut off, or a backup was put back. Tell the office."),
            Self::NewerRecords => f.write_str("The journal holds records from a newer roofbox. They are kept and go to the office, but this version cannot show them. Install the newer roofbox again."),
            Self::NewerWorkList => f.write_str("The work list asks for newer rules than this roofbox has. Go on measuring, because the office judges each visit again. Have this van upgraded."),
            Self::OfficeOutdated => f.write_str("The office must be upgraded: its roofbox is too old for this van's records. Nothing is lost, so go on measuring, and tell the office."),
            Self::ButtonLost { device, error } => {
                write!(
                    f,
                    "The button on {device} cannot be read ({error}). Plug it in; meanwhile use `roofbox start`."
                )
            }
            Self::LampsLost { error } => {
                write!(f, "A lamp cannot be set ({error}). Check `[lamps]` in the settings, and the udev rules.")
            }
            Self::ConsoleDown { error } => {
                write!(f, "The console is not served ({error}). Check `[console] listen`; roofbox keeps trying.")
            }
            Self::DiskLow { free_bytes } => {
                write!(
                    f,
                    "The disk has only {} free. Free some space, but keep the journal.",
                    megabytes(*free_bytes)
                )
            }
            Self::ClockDiffers { seconds } => {
                let side = if *seconds > 0 { "ahead of" } else { "behind" };
                write!(
                    f,
                    "This computer's clock is {} s {side} GPS time. Set it: both are journalled meanwhile.",
                    seconds.unsigned_abs()
                )
            }
        }
    }
}
