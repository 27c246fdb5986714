//! Finds the addresses at which a tablet can reach the console.

use std::net::IpAddr;

/// Returns this computer's addresses on which the console listens. Loopback comes last.
pub fn own_addresses(listen: IpAddr) -> Vec<IpAddr> {
    if !listen.is_unspecified() {
        return vec![listen];
    }
    let interfaces = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
    let usable =
        interfaces.filter(|own| !own.is_link_local() && (listen.is_ipv6() || own.ip().is_ipv4()));
    let mut addresses: Vec<_> = usable.map(|own| own.ip()).collect();
    addresses.sort_by_key(|address| (address.is_loopback(), address.is_ipv6()));
    addresses
}
