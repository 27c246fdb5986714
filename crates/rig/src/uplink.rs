//! Checks the vehicle's network route to the office.
//!
//! The route must never go through a test phone. That would use the SIM card's data, warm up the
//! phone, and show the operator where the van is.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::path::Path;

use parsers::usb::UsbPort;

use crate::usb;

/// Returns the local address from which `remote` is reached. Fails if the route uses the USB
/// tethering of one of `phones`, or of any device that offers ADB.
pub fn local_address_for(remote: SocketAddr, phones: &[UsbPort]) -> io::Result<IpAddr> {
    let any: IpAddr =
        if remote.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    // Connecting a UDP socket looks up the route and sends nothing.
    let socket = UdpSocket::bind((any, 0))?;
    socket.connect(remote)?;
    let local = socket.local_addr()?.ip();

    for interface in
        if_addrs::get_if_addrs()?.into_iter().filter(|interface| interface.ip() == local)
    {
        let Some(port) = usb_port_of_interface(Path::new("/sys/class/net"), &interface.name) else {
            continue;
        };
        let offers_adb = || {
            usb::list_plugged_devices()
                .unwrap_or_default()
                .iter()
                .any(|device| device.port == port && device.offers_adb)
        };
        if phones.contains(&port) || offers_adb() {
            let words = format!(
                "the route goes through the test phone on USB port {port}: turn its tethering off"
            );
            return Err(io::Error::other(words));
        }
    }
    Ok(local)
}

/// Returns the USB port of a network interface, or `None` if it is not a USB device. In sysfs, the
/// device of a USB interface has a name like `1-1.2:1.0`.
fn usb_port_of_interface(sysfs: &Path, interface: &str) -> Option<UsbPort> {
    let device = std::fs::read_link(sysfs.join(interface).join("device")).ok()?;
    device.file_name()?.to_str()?.split_once(':')?.0.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tethered_interface_is_traced_to_its_port() {
        let sysfs = tempfile::tempdir().unwrap();
        for (interface, device) in
            [("usb0", "../../../1-1.2:1.0"), ("eth0", "../../../0000:00:1f.6")]
        {
            std::fs::create_dir(sysfs.path().join(interface)).unwrap();
            std::os::unix::fs::symlink(device, sysfs.path().join(interface).join("device"))
                .unwrap();
        }
        let ports = ["usb0", "eth0", "lo"]
            .map(|interface| usb_port_of_interface(sysfs.path(), interface).map(String::from));
        assert_eq!(ports, [Some("1-1.2".into()), None, None]);
    }
}
