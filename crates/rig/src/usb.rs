//! Lists the devices on the USB ports, resets a device, and switches a hub port off and on.
//!
//! Every function here blocks.

use std::path::{Path, PathBuf};
use std::time::Duration;

use parsers::usb::UsbPort;
use rusb::{Context, Device, Direction, Recipient, RequestType, UsbContext};
use serde::Serialize;

const SYSFS: &str = "/sys/bus/usb/devices";
/// The class, subclass and protocol of ADB's USB interface.
const ADB_INTERFACE: (u8, u8, u8) = (0xff, 0x42, 0x01);
/// The time for which a port stays off, which is long enough for a phone to notice the
/// disconnection.
const POWER_OFF_TIME: Duration = Duration::from_secs(3);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);

/// The reason why a USB operation failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// libusb could not start, or it finds no devices at all.
    #[error("this computer has no USB bus")]
    NoBus,
    /// No device is plugged in at the named port.
    #[error("nothing is plugged in at {0}")]
    Empty(String),
    /// libusb returned an error.
    #[error("USB: {0}")]
    Usb(#[from] rusb::Error),
}

/// A USB device that is plugged in.
#[derive(Clone, Debug, Serialize)]
pub struct UsbDevice {
    /// The port into which the device is plugged.
    pub port: UsbPort,
    /// The vendor id and the product id, in the format of `lsusb`.
    pub id: String,
    /// Whether the device has an ADB interface, as a phone with USB debugging does.
    pub offers_adb: bool,
}

/// Returns every USB device except the hubs, sorted by port.
pub fn list_plugged_devices() -> Result<Vec<UsbDevice>, Error> {
    let describe = |device: Device<Context>| {
        let descriptor = device.device_descriptor().ok()?;
        let id = format!("{:04x}:{:04x}", descriptor.vendor_id(), descriptor.product_id());
        let port = UsbPort::new(device.bus_number(), device.port_numbers().ok()?)?;
        (descriptor.class_code() != rusb::constants::LIBUSB_CLASS_HUB).then(|| UsbDevice {
            port,
            id,
            offers_adb: offers_adb(&device),
        })
    };
    let mut found: Vec<_> = devices()?.into_iter().filter_map(describe).collect();
    found.sort_by(|a, b| a.port.cmp(&b.port));
    Ok(found)
}

/// Resets the device on this port.
pub(crate) fn reset(port: &UsbPort) -> Result<(), Error> {
    let path = [port.hub.as_slice(), &[port.number]].concat();
    match find_device(port.bus, &path)?.open()?.reset() {
        // `NotFound` means that the device came back as a new device after the reset.
        Ok(()) | Err(rusb::Error::NotFound) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

/// Switches the port's power off and on again. A USB 3 hub appears as two hubs, so the matching
/// port of the other hub is switched too.
pub(crate) fn cycle_power(port: &UsbPort) -> Result<(), Error> {
    let sysfs = Path::new(SYSFS);
    let twin = companion_port(port, sysfs);
    let switch_both = |on| {
        let twin = twin.as_ref().map_or(Ok(()), |twin| set_port_power(twin, sysfs, on));
        set_port_power(port, sysfs, on).and(twin)
    };
    let off = switch_both(false);
    if off.is_ok() {
        std::thread::sleep(POWER_OFF_TIME);
    }
    // No port may stay off, whatever went wrong.
    off.and(switch_both(true))
}

/// Switches a port's power. Uses sysfs where it is available (Linux 6.0 and later), because the
/// kernel may undo a request that is sent directly to the hub.
fn set_port_power(port: &UsbPort, sysfs: &Path, on: bool) -> Result<(), Error> {
    const PORT_POWER: u16 = 8;
    let disable = port_sysfs_folder(port, sysfs).join("disable");
    if disable.exists() && std::fs::write(disable, if on { "0" } else { "1" }).is_ok() {
        return Ok(());
    }
    let kind = rusb::request_type(Direction::Out, RequestType::Class, Recipient::Other);
    let request = match on {
        true => rusb::constants::LIBUSB_REQUEST_SET_FEATURE,
        false => rusb::constants::LIBUSB_REQUEST_CLEAR_FEATURE,
    };
    let hub = find_device(port.bus, &port.hub)?.open()?;
    hub.write_control(kind, request, PORT_POWER, port.number.into(), &[], REQUEST_TIMEOUT)?;
    Ok(())
}

fn port_sysfs_folder(port: &UsbPort, sysfs: &Path) -> PathBuf {
    let (bus, number) = (port.bus, port.number);
    sysfs.join(match UsbPort::new(bus, port.hub.clone()) {
        Some(hub) => format!("{hub}:1.0/{hub}-port{number}"),
        None => format!("{bus}-0:1.0/usb{bus}-port{number}"),
    })
}

fn companion_port(port: &UsbPort, sysfs: &Path) -> Option<UsbPort> {
    let target = std::fs::read_link(port_sysfs_folder(port, sysfs).join("peer")).ok()?;
    let (hub, number) = target.file_name()?.to_str()?.split_once("-port")?;
    match hub.strip_prefix("usb") {
        Some(bus) => format!("{bus}-{number}").parse().ok(),
        None => format!("{hub}.{number}").parse().ok(),
    }
}

fn devices() -> Result<Vec<Device<Context>>, Error> {
    let context = Context::new().map_err(|_| Error::NoBus)?;
    let devices: Vec<_> = context.devices()?.iter().collect();
    if devices.is_empty() { Err(Error::NoBus) } else { Ok(devices) }
}

fn find_device(bus: u8, path: &[u8]) -> Result<Device<Context>, Error> {
    let is_there = |device: &Device<Context>| {
        device.bus_number() == bus && device.port_numbers().is_ok_and(|ports| ports == path)
    };
    let place = || UsbPort::new(bus, path.to_vec()).map_or(format!("bus {bus}"), String::from);
    devices()?.into_iter().find(is_there).ok_or_else(|| Error::Empty(place()))
}

fn offers_adb(device: &Device<Context>) -> bool {
    device.active_config_descriptor().is_ok_and(|config| {
        config.interfaces().flat_map(|interface| interface.descriptors()).any(|setting| {
            (setting.class_code(), setting.sub_class_code(), setting.protocol_code())
                == ADB_INTERFACE
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_is_switched_through_sysfs_and_knows_its_usb_3_twin() {
        let sysfs = tempfile::tempdir().unwrap();
        for (port, folder, peer, twin) in [
            ("1-1.2", "1-1:1.0/1-1-port2", "../../2-1:1.0/2-1-port2", "2-1.2"),
            ("1-4", "1-0:1.0/usb1-port4", "../../2-0:1.0/usb2-port3", "2-3"),
        ] {
            let folder = sysfs.path().join(folder);
            std::fs::create_dir_all(&folder).unwrap();
            std::fs::write(folder.join("disable"), "0").unwrap();
            std::os::unix::fs::symlink(peer, folder.join("peer")).unwrap();

            let port: UsbPort = port.parse().unwrap();
            set_port_power(&port, sysfs.path(), false).unwrap();
            assert_eq!(std::fs::read_to_string(folder.join("disable")).unwrap(), "1");
            assert_eq!(super::companion_port(&port, sysfs.path()), twin.parse().ok());
        }
    }
}
