//! Determines the route of the phone's traffic, by matching the output of `ip route get` with the
//! networks in `dumpsys connectivity`.

use method::{Route, Transport};

use super::filter::is_route;

pub(super) fn read(kept: &str) -> Option<Route> {
    let networks = || kept.lines().filter(|line| line.starts_with("NetworkAgentInfo{"));
    let Some(route) = kept.lines().find(|line| is_route(line)) else {
        // The IMS network is also cellular and validated, but it offers no Internet access.
        let default = word_after(kept, "network:").map(|id| format!(" network{{{id}}}"));
        let network = networks().find(|line| match &default {
            Some(id) => line.contains(id),
            None => word_after(line, "Capabilities:").is_some_and(|all| all.contains("INTERNET")),
        })?;
        let interface = word_after(network, "InterfaceName:").map(String::from);
        return Some(Route { interface, transport: parse_transport(network) });
    };
    let Some(interface) = word_after(route, "dev").filter(|_| !route.starts_with("unreachable"))
    else {
        return Some(Route { interface: None, transport: Some(Transport::None) });
    };
    // On an IPv6-only network, IPv4 goes through a translation interface that is named after the
    // real interface.
    let real = interface.trim_start_matches("v4-");
    let network = networks().find(|line| word_after(line, "InterfaceName:") == Some(real));
    let transport = network.and_then(parse_transport).or_else(|| transport_by_name(real));
    Some(Route { interface: Some(interface.into()), transport })
}

fn parse_transport(network: &str) -> Option<Transport> {
    let transports = word_after(network, "Transports:")?;
    let has = |name| transports.split('|').any(|transport| transport == name);
    Some(match (has("VPN"), has("CELLULAR")) {
        (true, _) => Transport::Vpn,
        (false, true) => Transport::Cellular,
        (false, false) => Transport::Wifi,
    })
}

fn transport_by_name(interface: &str) -> Option<Transport> {
    const INTERFACE_PREFIXES: &[(Transport, &[&str])] = &[
        (Transport::Wifi, &["wlan", "swlan", "wifi", "bt-pan", "rndis"]),
        (Transport::Vpn, &["tun", "ppp", "ipsec", "wg"]),
        (Transport::Cellular, &["rmnet", "ccmni", "seth_", "sipa_eth", "pdp", "wwan"]),
    ];
    let found = INTERFACE_PREFIXES
        .iter()
        .find(|(_, names)| names.iter().any(|name| interface.starts_with(name)));
    found.map(|&(transport, _)| transport)
}

fn word_after<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    text.split_whitespace().skip_while(|&next| next != word).nth(1)
}
