//! The server's list of devices, as `adb devices -l` prints it.

use serde::Serialize;

use crate::usb;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Device {
    pub serial: String,
    pub state: State,
    pub usb_port: Option<usb::Port>,
    pub model: Option<String>,
    /// New with every connection.
    #[serde(skip)]
    pub transport: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// Listed as usable, which a frozen phone is too.
    Ready,
    Unauthorised,
    /// This computer's user may not open the USB device.
    NoPermission,
    /// On its way in.
    Connecting,
    Offline,
}

pub fn parse_devices(list: &str) -> Vec<Device> {
    let device = |line: &str| {
        let field = |key| line.split_whitespace().find_map(|word| word.strip_prefix(key));
        let (serial, rest) = match line.strip_prefix("(no serial number)") {
            Some(rest) => ("", rest),
            None => line.split_once(char::is_whitespace)?,
        };
        let state = match rest.split_whitespace().next()? {
            "device" => State::Ready,
            "unauthorized" => State::Unauthorised,
            "no" => State::NoPermission,
            "connecting" | "authorizing" => State::Connecting,
            _ => State::Offline,
        };
        Some(Device {
            serial: serial.into(),
            state,
            usb_port: field("usb:").and_then(|port| port.parse().ok()),
            model: field("model:").map(String::from),
            transport: field("transport_id:")?.parse().ok()?,
        })
    };
    list.lines().filter_map(device).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_state_is_told_apart() {
        let list = "List of devices attached\r\n\
            AAA  device usb:1-1.2 product:a model:Model_A device:a transport_id:3\r\n\
            AAA  unauthorized usb:1-1.3 transport_id:4\n\
            (no serial number)  no permissions (missing udev rules?); see [x] usb:2-1 transport_id:5\n\
            127.0.0.1:5555  offline transport_id:6\n";
        let summary =
            |device: Device| (device.state, device.usb_port.map(String::from), device.transport);
        let expected = [
            (State::Ready, Some("1-1.2".into()), 3),
            (State::Unauthorised, Some("1-1.3".into()), 4),
            (State::NoPermission, Some("2-1".into()), 5),
            (State::Offline, None, 6),
        ];
        assert_eq!(parse_devices(list).into_iter().map(summary).collect::<Vec<_>>(), expected);
    }
}
