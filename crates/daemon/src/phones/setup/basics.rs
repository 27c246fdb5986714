//! Fills in the settings that are needed apart from the phones: the vehicle's id and the test
//! server.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::Path;
use std::str::FromStr;

use anyhow::{Result, bail};
use files::UsageError;
use method::VehicleId;
use toml_edit::Array;

use super::Options;
use super::document::Document;
use super::prompt::Terminal;

/// The largest number of ports that is accepted. It is far more than any test server has, and less
/// than what a typing error such as `5201-52080` gives.
const MAX_PORTS: usize = 256;

/// The test server's IP address or host name, without a port. Parsing checks its form.
#[derive(Clone)]
pub struct Host(String);

impl FromStr for Host {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        match crate::settings::is_host(text) {
            true => Ok(Self(text.into())),
            false => Err("give the test server's IP address or name, without a port"),
        }
    }
}

/// A set of 1 to 256 ports of the test server, parsed from text such as `5201-5208` or `5201,5202`.
#[derive(Clone, Debug, PartialEq)]
pub struct PortList(BTreeSet<u16>);

impl FromStr for PortList {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let port = |text: &str| text.parse::<u16>().ok().filter(|&port| port > 0);
        let range = |part: &str| {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            Some(port(first)?..=port(last)?).filter(|range| !range.is_empty())
        };
        // Brackets are accepted, because the list may be pasted from another settings file.
        let parts = text.split([',', ' ', '[', ']']).filter(|part| !part.is_empty());
        let ranges: Option<Vec<_>> = parts.map(range).collect();
        let ports: BTreeSet<u16> = ranges.into_iter().flatten().flatten().collect();
        match (1..=MAX_PORTS).contains(&ports.len()) {
            true => Ok(Self(ports)),
            false => Err(format!("give 1 to {MAX_PORTS} ports, as in 5201-5208 or 5201,5202")),
        }
    }
}

/// Sets the values that the flags give, and asks for those that are still missing. Returns the
/// vehicle's former id if the id has changed.
pub(super) async fn fill_vehicle_and_server(
    document: &mut Document,
    options: &Options,
    terminal: &mut Terminal,
) -> Result<Option<String>> {
    let mut form = SettingsForm { document, terminal, lacking: Vec::new() };
    let vehicle: Option<VehicleId> = form
        .flag_or_ask(
            &options.vehicle,
            ["vehicle", "id"],
            "--vehicle ID",
            "This vehicle's id, such as van-1",
        )
        .await;
    let host = form
        .flag_or_ask(
            &options.server,
            ["server", "address"],
            "--server ADDRESS",
            "The test server's address",
        )
        .await;
    let ports = form
        .flag_or_ask(
            &options.ports,
            ["server", "ports"],
            "--ports LIST",
            "Its ports, such as 5201-5208",
        )
        .await;
    if !form.lacking.is_empty() {
        let flags = form.lacking.join(" ");
        bail!(UsageError(format!(
            "the settings are not complete: give {flags}, or answer at a terminal"
        )));
    }

    let former = document.get("vehicle", "id").and_then(|id| id.as_str()).map(String::from);
    if let Some(vehicle) = &vehicle {
        document.set("vehicle", "id", vehicle.as_str().into())?;
    }
    if let Some(Host(address)) = host {
        document.set("server", "address", address.into())?;
    }
    if let Some(PortList(ports)) = ports {
        document.set(
            "server",
            "ports",
            Array::from_iter(ports.into_iter().map(i64::from)).into(),
        )?;
    }
    Ok(former.filter(|former| vehicle.is_some_and(|vehicle| vehicle.as_str() != former)))
}

/// Refuses to change the vehicle's id if the vehicle has a journal. A journal keeps its vehicle's
/// id permanently, and the daemon would not start with another id.
pub(super) fn check_vehicle_rename(former: Option<String>, state_dir: &Path) -> Result<()> {
    match former.filter(|_| state_dir.join(journal::JOURNAL_FILE).exists()) {
        Some(former) => bail!(UsageError(format!(
            "this vehicle is {former}, and has a journal in {}: leave --vehicle out",
            state_dir.display()
        ))),
        None => Ok(()),
    }
}

struct SettingsForm<'a> {
    document: &'a Document,
    terminal: &'a mut Terminal,
    /// The flags for the values that are missing and that nobody supplied at the terminal.
    lacking: Vec<&'static str>,
}

impl SettingsForm<'_> {
    /// Returns the new value for a key, from its flag or else from the terminal. Returns `None` if
    /// the key keeps its existing value or nobody answers.
    async fn flag_or_ask<T: Clone + FromStr<Err: Display>>(
        &mut self,
        given: &Option<T>,
        [table, key]: [&str; 2],
        flag: &'static str,
        question: &str,
    ) -> Option<T> {
        if given.is_some() || self.document.get(table, key).is_some() {
            return given.clone();
        }
        let answer = self.terminal.ask(question, None, str::parse).await;
        self.lacking.extend(answer.is_none().then_some(flag));
        answer
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ports_are_read_as_people_write_them() {
        for text in ["5201-5203", "5201,5202, 5203", "[5203, 5201-5202]", "5201 5201-5203"] {
            assert_eq!(text.parse(), Ok(PortList([5201, 5202, 5203].into())), "{text}");
        }
        for text in ["", "0", "5203-5201", "5201,x", "5201 - 5203", "5201-52080", "70000"] {
            assert!(text.parse::<PortList>().is_err(), "{text}");
        }
    }
}
