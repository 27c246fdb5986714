//! The identity of a phone and of the software that it runs (§26).

use std::fmt;

use method::{PhoneReading, Plmn};
use serde::{Deserialize, Serialize};

use crate::android::Properties;
use crate::iperf::Version;
use crate::usb::UsbPort;

/// The SHA-256 of empty input. The phone prints this hash if it cannot read the file.
const EMPTY_SHA256: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

/// The hardware, software and SIM card of a phone. `None` means that a value is not reported.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    /// The serial number that Android reports, or else the one that adb lists.
    pub serial: String,
    /// The USB port to which the phone is connected, if it is known.
    pub usb_port: Option<UsbPort>,
    /// The name of the manufacturer.
    pub maker: Option<String>,
    /// The name of the model.
    pub model: Option<String>,
    /// The Android version, such as `14`.
    pub android: Option<String>,
    /// The fingerprint of the Android build.
    pub build: Option<String>,
    /// The version of the modem's firmware.
    pub baseband: Option<String>,
    /// The operator's name according to the SIM card.
    pub sim_operator: Option<String>,
    /// The code of the network that issued the SIM card.
    pub sim_plmn: Option<Plmn>,
    /// Whether the device reports that it is not a real phone, as Android's emulator does.
    pub simulated: bool,
    /// The iperf3 program on the phone.
    pub iperf3: InstalledIperf,
}

/// The facts about the iperf3 program that is installed on a phone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct InstalledIperf {
    /// Whether the program can be started.
    pub starts: bool,
    /// The version as the program prints it, or `None` if it printed none.
    pub version: Option<String>,
    /// The SHA-256, in hexadecimal, of the program concatenated with each file in its
    /// [folder](Self::support_folder). It is `None` if the phone could not calculate it.
    pub sha256: Option<String>,
}

impl Identity {
    /// Combines the identity that adb has `listed` with the system properties in the `kept` lines
    /// and the SIM card's code in `reading`.
    pub fn new(listed: Self, kept: &str, reading: &PhoneReading) -> Self {
        let properties = Properties::new(kept);
        let get = |key| properties.get(key).map(|value| value.trim_matches(',').to_owned());
        Self {
            serial: get("ro.serialno").unwrap_or(listed.serial),
            usb_port: listed.usb_port,
            maker: get("ro.product.manufacturer"),
            model: get("ro.product.model").or(listed.model),
            android: get("ro.build.version.release"),
            build: get("ro.build.fingerprint"),
            baseband: get("gsm.version.baseband"),
            sim_operator: get("gsm.sim.operator.alpha"),
            sim_plmn: reading.sim_plmn.clone(),
            simulated: ["ro.kernel.qemu", "ro.boot.qemu"].map(get).contains(&Some("1".into())),
            iperf3: listed.iperf3,
        }
    }

    /// Returns whether the two identities certainly belong to different phones.
    ///
    /// An identity without system properties has only adb's serial number, so it is not compared
    /// with an identity that has them.
    pub fn differs_from(&self, other: &Self) -> bool {
        self.android.is_some() == other.android.is_some() && self.serial != other.serial
    }

    /// Returns the `earlier` identity, with the current iperf3 facts, if only the earlier one has
    /// system properties. Otherwise returns this identity.
    pub fn completed_from(self, earlier: Option<Self>) -> Self {
        match earlier.filter(|earlier| earlier.android.is_some() && self.android.is_none()) {
            Some(earlier) => Self { iperf3: self.iperf3, ..earlier },
            None => self,
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.model.as_deref().unwrap_or("a phone"), self.serial)
    }
}

impl InstalledIperf {
    /// Returns the folder for the files that the iperf3 at `path` needs, such as the real program
    /// behind a wrapper script.
    pub fn support_folder(path: &str) -> String {
        format!("{path}.d")
    }

    /// Parses the combined output of `sha256sum` and `iperf3 --version`. `status` is the exit
    /// status of the command, if it is known.
    pub fn parse(text: &str, status: Option<u8>) -> Self {
        let words = || text.split_whitespace();
        let is_hash = |word: &&str| word.len() == 64 && word.bytes().all(|b| b.is_ascii_hexdigit());
        // iperf 2, which uses a different protocol, prints "iperf version 2.1.8".
        let mut after_name = words().skip_while(|&word| word != "iperf").skip(1);
        let version = after_name.find(|&word| word != "version").map(String::from);
        Self {
            starts: status == Some(0) || version.is_some(),
            version,
            sha256: words().find(is_hash).filter(|&hash| hash != EMPTY_SHA256).map(String::from),
        }
    }

    /// Returns the version in a form that can be compared, or `None` if it is missing or
    /// unreadable.
    pub fn parsed_version(&self) -> Option<Version> {
        Version::parse(self.version.as_deref()?)
    }

    /// Returns whether the program starts and is not known to be older than
    /// [`Version::OLDEST_USABLE`].
    pub fn is_usable(&self) -> bool {
        self.starts && self.parsed_version().is_none_or(|version| version >= Version::OLDEST_USABLE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(stdout: &str) -> InstalledIperf {
        InstalledIperf::parse(stdout, Some(0))
    }

    #[test]
    fn iperf_2_is_not_taken_for_a_usable_iperf3() {
        assert!(read("iperf 3.12 (cJSON 1.7.15)\n").is_usable());
        assert!(!read("iperf version 2.1.8 (12 August 2022) pthreads\n").is_usable());
    }

    #[test]
    fn a_file_that_cannot_be_read_has_no_hash() {
        assert_eq!(read(&format!("{EMPTY_SHA256}  -\niperf 3.12\n")).sha256, None);
    }
}
