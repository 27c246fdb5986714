//! Finds the phones that adb lists, and matches them to the phones in the settings.

use anyhow::Result;
use method::{Operator, OperatorId};
use parsers::identity::Identity;
use report::terminal;
use rig::adb::{self, Device};
use rig::phone::{Address, Phone};
use serde::Serialize;

use crate::settings::DraftSettings;

pub(super) const NO_PHONES_MESSAGE: &str =
    "No phone was found. Plug the phones in, and turn USB debugging on in their developer options.";

#[derive(Serialize)]
pub(super) struct FoundPhone {
    /// The phone's name in the settings. For a new phone, this is a name that is not in use yet.
    pub name: String,
    pub configured: bool,
    /// The phone's operator according to the settings, or else according to its SIM card.
    pub operator: Option<OperatorId>,
    /// The address by which the settings can distinguish this phone from the others.
    #[serde(skip)]
    pub address: Address,
    #[serde(flatten)]
    pub listed: Device,
    pub device: Option<Identity>,
}

/// Returns the phones that adb lists. The phones that are in the settings come first, in the order
/// of the settings.
pub(super) async fn find(draft: &DraftSettings, adb: &adb::Server) -> Result<Vec<FoundPhone>> {
    for phone in &draft.phones {
        if let Address::Tcp(address) = &phone.address {
            connect(adb, address).await?;
        }
    }
    let mut devices = adb.client.devices().await?;
    let own = |device: &Device| {
        draft.phones.iter().position(|phone| phone.address.matches_device(device))
    };
    devices.sort_by_key(|device| {
        (own(device).unwrap_or(usize::MAX), device.usb_port.clone(), device.serial.clone())
    });

    let mut found: Vec<FoundPhone> = Vec::new();
    for listed in &devices {
        let device = phone_for_device(listed, draft, adb).identify().await;
        let own = own(listed).map(|index| &draft.phones[index]);
        let by_sim = device.as_ref().and_then(|device| operator_by_sim(device, draft));
        let operator = own.map(|own| &own.operator).or(by_sim).map(|operator| operator.id.clone());
        let name = own.map_or_else(
            || unused_phone_name(operator.as_ref(), draft, &found),
            |own| own.name.to_string(),
        );
        let shares_serial = listed.serial.is_empty()
            || devices.iter().filter(|other| other.serial == listed.serial).count() > 1;
        let by_port =
            shares_serial || own.is_some_and(|own| matches!(own.address, Address::Usb(_)));
        let address = if by_port {
            port_or_serial_address(listed)
        } else {
            Address::from_serial(&listed.serial)
        };
        let (configured, listed) = (own.is_some(), listed.clone());
        found.push(FoundPhone { name, configured, operator, address, listed, device });
    }
    Ok(found)
}

/// Connects to a phone over TCP, unless adb lists it already.
pub(super) async fn connect(adb: &adb::Server, address: &str) -> Result<()> {
    let is_listed = async || -> Result<bool> {
        Ok(adb.client.devices().await?.iter().any(|device| device.serial == address))
    };
    // A phone that asks for authorisation also gives an error, but adb then lists it.
    if !is_listed().await?
        && let Err(error) = adb.client.connect(address).await
        && !is_listed().await?
    {
        terminal::note(format_args!("{address} does not answer: {error}"));
    }
    Ok(())
}

/// Returns the phone's address by USB port, which also works if its serial is not unique. A phone
/// without a USB port is addressed by its serial.
pub(super) fn port_or_serial_address(listed: &Device) -> Address {
    listed.usb_port.clone().map_or_else(|| Address::from_serial(&listed.serial), Address::Usb)
}

pub(super) fn phone_for_device(listed: &Device, draft: &DraftSettings, adb: &adb::Server) -> Phone {
    Phone::new(port_or_serial_address(listed), Vec::new(), adb.clone(), draft.iperf3.clone())
}

/// Returns the operator to which the phone's SIM card belongs.
pub(super) fn operator_by_sim<'a>(
    device: &Identity,
    draft: &'a DraftSettings,
) -> Option<&'a Operator> {
    let code = device.sim_plmn.as_ref()?;
    draft.operators.iter().find(|operator| operator.codes.contains(code))
}

/// Returns the first unused name made of the operator's initial and a number, such as P1, P2 or O1.
pub(super) fn unused_phone_name(
    operator: Option<&OperatorId>,
    draft: &DraftSettings,
    found: &[FoundPhone],
) -> String {
    let letter = operator.map_or("X".into(), |id| id.as_str()[..1].to_uppercase());
    let taken = |name: &String| {
        draft.phones.iter().any(|phone| phone.name.as_str() == name)
            || found.iter().any(|other| other.name == *name)
    };
    (1..).map(|number| format!("{letter}{number}")).find(|name| !taken(name)).unwrap_or(letter)
}

/// Returns the key and the value with which a `[[phone]]` table specifies this address.
pub(super) fn address_key_and_value(address: &Address) -> (&'static str, String) {
    match address {
        Address::Serial(serial) | Address::Tcp(serial) => ("serial", serial.clone()),
        Address::Usb(port) => ("usb_port", port.to_string()),
    }
}
