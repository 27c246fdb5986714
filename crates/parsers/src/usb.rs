//! The name of a USB port, as Linux and adb write it.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A position in the USB tree. Linux writes it as `1-1.2`, which is port 2 of the hub on port 1 of
/// bus 1.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct UsbPort {
    /// The number of the USB bus.
    pub bus: u8,
    /// The port numbers that lead from the bus to the hub. The list is empty for the root hub.
    pub hub: Vec<u8>,
    /// The number of the port on that hub, starting at 1.
    pub number: u8,
}

/// The error for text that is not the name of a USB port.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a USB port: write it as `roofbox phones list` does, as in \"1-1.2\"")]
pub struct InvalidPort(String);

impl UsbPort {
    /// Returns the port at the end of `path`, which lists the port numbers from the root hub
    /// onwards. Returns `None` if `path` is empty.
    pub fn new(bus: u8, mut path: Vec<u8>) -> Option<Self> {
        let number = path.pop()?;
        Some(Self { bus, hub: path, number })
    }
}

impl FromStr for UsbPort {
    type Err = InvalidPort;

    fn from_str(text: &str) -> Result<Self, InvalidPort> {
        let parse = || {
            let (bus, path) = text.trim().split_once('-')?;
            let path = path.split('.').map(|port| port.parse().ok().filter(|&port| port > 0));
            Self::new(bus.parse().ok()?, path.collect::<Option<_>>()?)
        };
        parse().ok_or_else(|| InvalidPort(text.into()))
    }
}

impl TryFrom<String> for UsbPort {
    type Error = InvalidPort;

    fn try_from(text: String) -> Result<Self, InvalidPort> {
        text.parse()
    }
}

impl From<UsbPort> for String {
    fn from(port: UsbPort) -> Self {
        port.to_string()
    }
}

impl fmt::Display for UsbPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-", self.bus)?;
        self.hub.iter().try_for_each(|port| write!(f, "{port}."))?;
        write!(f, "{}", self.number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ports_read_and_print_as_linux_writes_them() {
        for text in ["1-1", "3-1.2.10"] {
            assert_eq!(text.parse::<UsbPort>().unwrap().to_string(), text);
        }
        for text in ["1", "1-", "1-0", "1-1..2", "338886656X", "../1-1"] {
            assert!(text.parse::<UsbPort>().is_err(), "{text}");
        }
    }
}
