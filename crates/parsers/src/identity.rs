//! Which phone it is, and what it runs (§26).

use std::fmt;

use method::{Plmn, Reading};
use serde::{Deserialize, Serialize};

use crate::android::Properties;
use crate::iperf::Version;
use crate::usb::UsbPort;

/// The SHA-256 of no bytes, which is what a file that cannot be read gives.
const EMPTY_SHA256: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    pub serial: String,
    pub usb_port: Option<UsbPort>,
    pub maker: Option<String>,
    pub model: Option<String>,
    pub android: Option<String>,
    pub build: Option<String>,
    pub baseband: Option<String>,
    pub sim_operator: Option<String>,
    pub sim_plmn: Option<Plmn>,
    /// Whether it says of itself that it is no real phone, as Android's emulator does.
    pub simulated: bool,
    pub iperf3: Iperf,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Iperf {
    pub starts: bool,
    pub version: Option<String>,
    /// Of the program and then each file in its [folder](Self::folder), all in a row.
    pub sha256: Option<String>,
}

impl Identity {
    /// Completes what adb has `listed` of the phone with the properties in its `kept` lines.
    pub fn new(listed: Self, kept: &str, reading: &Reading) -> Self {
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

    /// A look without properties has only adb's serial, and is not compared with one that has them.
    pub fn is_other_than(&self, other: &Self) -> bool {
        self.android.is_some() == other.android.is_some() && self.serial != other.serial
    }

    /// Keeps what an earlier look knew if this one got no properties.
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

impl Iperf {
    /// Where the files lie that the iperf3 at `path` needs, such as the program behind a wrapper.
    pub fn folder(path: &str) -> String {
        format!("{path}.d")
    }

    pub fn read(text: &str, status: Option<u8>) -> Self {
        let words = || text.split_whitespace();
        let is_hash = |word: &&str| word.len() == 64 && word.bytes().all(|b| b.is_ascii_hexdigit());
        // iperf 2, which speaks another protocol, says "iperf version 2.1.8".
        let mut after_name = words().skip_while(|&word| word != "iperf").skip(1);
        let version = after_name.find(|&word| word != "version").map(String::from);
        Self {
            starts: status == Some(0) || version.is_some(),
            version,
            sha256: words().find(is_hash).filter(|&hash| hash != EMPTY_SHA256).map(String::from),
        }
    }

    pub fn number(&self) -> Option<Version> {
        Version::parse(self.version.as_deref()?)
    }

    pub fn is_usable(&self) -> bool {
        self.starts && self.number().is_none_or(|version| version >= Version::OLDEST_USABLE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(stdout: &str) -> Iperf {
        Iperf::read(stdout, Some(0))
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
