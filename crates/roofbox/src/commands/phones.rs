//! `phones list`: what is plugged in where, and the settings for it.

use std::path::Path;

use anyhow::{Result, anyhow};
use method::OperatorId;
use rig::adb::{self, Device, State};
use rig::phone::{Address, Identity, Phone};
use rig::usb;
use serde::Serialize;

use crate::print::{self, Printer, Table, or_dash};
use crate::settings::Draft;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show what is plugged in where, and print the [[phone]] lines for it
    #[command(after_help = "Example:\n  roofbox phones list")]
    List,
}

#[derive(Serialize)]
struct Listing {
    phones: Vec<Found>,
    /// USB devices that adb does not list.
    other_usb: Vec<usb::Plugged>,
    /// The `[[phone]]` tables.
    settings: String,
}

#[derive(Serialize)]
struct Found {
    /// Its name in the settings, or one that is free.
    name: String,
    configured: bool,
    /// From the settings, or from its SIM card.
    operator: Option<OperatorId>,
    #[serde(flatten)]
    listed: Device,
    device: Option<Identity>,
}

pub(crate) async fn run(Command::List: Command, config: &Path, printer: Printer) -> Result<()> {
    if !config.exists() {
        print::note(format_args!("There is no {} yet, so the defaults apply.", config.display()));
    }
    let setup = Draft::read(config)?;
    let adb = adb::Server::start(setup.adb_port, &setup.state_dir.join("adb"));
    let phones = find(&setup, &adb).await;
    adb.stop().await;
    let phones = phones?;

    let mut other_usb = usb::plugged().unwrap_or_default();
    other_usb.retain(|plugged| {
        !phones.iter().any(|found| found.listed.usb_port.as_ref() == Some(&plugged.port))
    });
    let settings =
        phones.iter().map(|found| table(found, &phones, &setup)).collect::<Vec<_>>().join("\n");
    let listing = Listing { phones, other_usb, settings };
    printer.report(&listing, || describe(&listing));
    Ok(())
}

async fn find(setup: &Draft, adb: &adb::Server) -> Result<Vec<Found>> {
    adb.settle().await.map_err(|why| anyhow!("{why}"))?;
    for phone in &setup.phones {
        if let Address::Tcp(address) = &phone.address
            && let Err(error) = adb.client.connect(address).await
        {
            print::note(format_args!("{address} does not answer: {error}"));
        }
    }
    let mut devices = adb.client.devices().await?;
    let own = |device: &Device| setup.phones.iter().position(|phone| phone.address.names(device));
    devices.sort_by_key(|device| {
        (own(device).unwrap_or(usize::MAX), device.usb_port.clone(), device.serial.clone())
    });

    let mut found: Vec<Found> = Vec::new();
    for listed in devices {
        let address = listed
            .usb_port
            .clone()
            .map_or_else(|| Address::from_serial(&listed.serial), Address::Usb);
        let device =
            Phone::new(address, Vec::new(), adb.clone(), setup.iperf3.clone()).identify().await;
        let own = own(&listed).map(|index| &setup.phones[index]);
        let code = device.as_ref().and_then(|device| device.sim_plmn.as_ref());
        let by_sim = setup
            .operators
            .iter()
            .find(|operator| code.is_some_and(|code| operator.codes.contains(code)));
        let operator = own.map(|own| &own.operator).or(by_sim).map(|operator| operator.id.clone());
        let name = own.map_or_else(
            || free_name(operator.as_ref(), setup, &found),
            |own| own.name.to_string(),
        );
        found.push(Found { name, configured: own.is_some(), operator, listed, device });
    }
    Ok(found)
}

/// P1, P2, O1 and so on.
fn free_name(operator: Option<&OperatorId>, setup: &Draft, found: &[Found]) -> String {
    let letter = operator.map_or("X".into(), |id| id.as_str()[..1].to_uppercase());
    let taken = |name: &String| {
        setup.phones.iter().any(|phone| phone.name.as_str() == name)
            || found.iter().any(|other| other.name == *name)
    };
    (1..).map(|number| format!("{letter}{number}")).find(|name| !taken(name)).unwrap_or(letter)
}

fn table(found: &Found, all: &[Found], setup: &Draft) -> String {
    let Found { name, operator, listed, .. } = found;
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let own = setup.phones.iter().find(|phone| phone.name.as_str() == name);
    let shares_serial = listed.serial.is_empty()
        || all.iter().filter(|other| other.listed.serial == listed.serial).count() > 1;
    let by_port = shares_serial || own.is_some_and(|own| matches!(own.address, Address::Usb(_)));
    let address = match &listed.usb_port {
        Some(port) if by_port => format!("usb_port = \"{port}\""),
        _ => format!("serial = {}", quoted(&listed.serial)),
    };
    let operator = operator
        .as_ref()
        .map_or("\"\" # fill in: its SIM card does not tell".into(), |id| quoted(id.as_str()));
    let plan = own
        .and_then(|own| own.data_plan.as_deref())
        .map(|plan| format!("data_plan = {}\n", quoted(plan)));
    format!(
        "[[phone]]\nname = {}\noperator = {operator}\n{address}\n{}",
        quoted(name),
        plan.unwrap_or_default()
    )
}

fn describe(Listing { phones, other_usb, settings }: &Listing) -> String {
    let mut table = Table::new(&["Name", "USB port", "Serial", "Model", "SIM", "State"]);
    for Found { name, configured, listed, device, .. } in phones {
        let state = match listed.state {
            State::Ready if device.is_none() => "does not answer",
            State::Ready => "ready",
            State::Unauthorised => "not authorised: accept the debugging prompt on it",
            State::NoPermission => "this user may not open it: install the udev rules",
            State::Connecting | State::Offline => "offline: plug it in again",
        };
        let device = device.as_ref();
        table.row([
            format!("{name}{}", if *configured { "" } else { " (new)" }),
            or_dash(listed.usb_port.as_ref()),
            listed.serial.clone(),
            or_dash(device.and_then(|device| device.model.as_ref()).or(listed.model.as_ref())),
            or_dash(device.and_then(|device| device.sim_plmn.as_ref())),
            state.into(),
        ]);
    }
    for usb::Plugged { port, id, offers_adb } in other_usb {
        let state = if *offers_adb {
            "another adb server holds it: stop that one"
        } else {
            "no phone, or its USB debugging is off"
        };
        table.row(["-", &port.to_string(), "-", id, "-", state]);
    }
    match (phones.is_empty(), other_usb.is_empty()) {
        (true, true) => "No phone was found. Plug the phones in, and turn USB debugging on in their developer options.\n".into(),
        (true, false) => table.to_string(),
        (false, _) => format!("{table}\n{settings}"),
    }
}
