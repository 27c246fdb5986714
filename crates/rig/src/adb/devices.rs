//! Parses the adb server's list of devices, which is the text that `adb devices -l` prints.

use parsers::usb::UsbPort;
use serde::Serialize;

/// One entry in the adb server's list of devices.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Device {
    /// The serial number that the phone reports, or `HOST:PORT` for a phone that is connected over
    /// TCP. It is empty if the phone reports none.
    pub serial: String,
    /// The state of adb's connection to the phone.
    pub state: State,
    /// The USB port into which the phone is plugged, or `None` if adb names no port.
    pub usb_port: Option<UsbPort>,
    /// The model name, or `None` if adb does not give it.
    pub model: Option<String>,
    /// adb's transport id. Every new connection to a phone gets a new id.
    #[serde(skip)]
    pub transport: u64,
}

/// The state of adb's connection to a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// adb lists the device as usable. A frozen phone also has this state.
    Ready,
    /// The USB debugging prompt on the phone has not been accepted.
    Unauthorised,
    /// The user that runs adb on this computer is not allowed to open the USB device.
    NoPermission,
    /// adb is still connecting to the device, or is still authorising.
    Connecting,
    /// The device is offline, is in a mode such as recovery, or has a state that we do not know.
    Offline,
}

impl Device {
    /// Returns whether the device may still be connecting. Over USB, adb lists a phone as offline
    /// until the phone has answered.
    pub(crate) fn may_be_connecting(&self) -> bool {
        self.state == State::Connecting || (self.state == State::Offline && self.usb_port.is_some())
    }
}

/// For each state, the first words of the texts that adb prints for it.
const STATE_WORDS: &[(State, &[&str])] = &[
    (State::Ready, &["device"]),
    (State::Unauthorised, &["unauthorized"]),
    (State::NoPermission, &["no"]),
    (State::Connecting, &["connecting", "authorizing"]),
    (
        State::Offline,
        &["offline", "bootloader", "recovery", "rescue", "sideload", "host", "detached", "unknown"],
    ),
];

/// Parses the output of `adb devices -l`. Lines without a transport id are skipped.
pub fn parse_devices(list: &str) -> Vec<Device> {
    list.lines().filter_map(parse_device).collect()
}

fn parse_device(line: &str) -> Option<Device> {
    let (line, transport) = line.trim_end().rsplit_once(" transport_id:")?;
    let unnamed = line.strip_prefix("(no serial number)");
    let words: Vec<_> = unnamed.unwrap_or(line).split_whitespace().collect();
    // The phone chooses its own serial, which can contain spaces.
    let first = usize::from(unnamed.is_none());
    let state =
        |word| STATE_WORDS.iter().find(|(_, words)| words.contains(word)).map(|found| found.0);
    let stated =
        words.iter().enumerate().skip(first).find_map(|(at, word)| Some((at, state(word)?)));
    let (at, state) = stated.unwrap_or((first, State::Offline));
    let (serial, fields) = words.split_at_checked(at)?;
    // With libusb, which is the default in adb 35, the port has no `usb:` prefix.
    let port = |word: &&str| word.strip_prefix("usb:").unwrap_or(word).parse().ok();
    Some(Device {
        serial: serial.join(" "),
        state,
        usb_port: fields.iter().find_map(port),
        model: fields.iter().find_map(|word| word.strip_prefix("model:")).map(String::from),
        transport: transport.parse().ok()?,
    })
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

    #[test]
    fn a_phone_that_is_offline_on_usb_may_not_have_answered_yet() {
        let list = "A  offline usb:1-1 transport_id:1\nB  authorizing usb:1-2 transport_id:2\n\
            C  unauthorized usb:1-3 transport_id:3\n127.0.0.1:5555  offline transport_id:4\n";
        let awaited: Vec<_> = parse_devices(list).iter().map(Device::may_be_connecting).collect();
        assert_eq!(awaited, [true, true, false, false]);
    }

    #[test]
    fn a_bare_port_and_a_serial_with_spaces_are_read() {
        let list = "AB 12  device 1-1.3 product:transport_id:9 model:M device:a transport_id:2\n\
            CD  dozing 1-1.4 transport_id:3\n";
        let device = |serial: &str, state, port: &str, model: Option<&str>, transport| Device {
            serial: serial.into(),
            state,
            usb_port: port.parse().ok(),
            model: model.map(String::from),
            transport,
        };
        let expected = [
            device("AB 12", State::Ready, "1-1.3", Some("M"), 2),
            device("CD", State::Offline, "1-1.4", None, 3),
        ];
        assert_eq!(parse_devices(list), expected);
    }
}
