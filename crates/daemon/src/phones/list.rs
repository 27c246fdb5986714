//! Implements `roofbox phones list`, which shows what is plugged into each port and prints the
//! settings for the phones.

use std::path::Path;

use anyhow::Result;
use report::terminal;
use report::text::{Table, or_dash};
use rig::adb::State;
use rig::usb;
use serde::Serialize;

use super::found::{self, FoundPhone};
use crate::adb_key;
use crate::settings::DraftSettings;

/// The phones and other USB devices that are connected. [`describe`] formats it for a terminal.
#[derive(Serialize)]
pub struct Listing {
    phones: Vec<FoundPhone>,
    /// The USB devices that adb does not list.
    other_usb: Vec<usb::UsbDevice>,
    /// The `[[phone]]` tables for these phones, as TOML text.
    settings: String,
}

/// Lists the phones that adb sees, and the other USB devices.
pub async fn run(config: &Path) -> Result<Listing> {
    if !config.exists() {
        terminal::note(format_args!(
            "There is no {} yet, so the defaults apply.",
            config.display()
        ));
    }
    let draft = DraftSettings::read(config)?;
    let phones = adb_key::with_adb(&draft, async |adb| found::find(&draft, adb).await).await?;

    let mut other_usb = usb::list_plugged_devices().unwrap_or_default();
    other_usb.retain(|plugged| {
        !phones.iter().any(|found| found.listed.usb_port.as_ref() == Some(&plugged.port))
    });
    let settings =
        phones.iter().map(|found| render_phone_toml(found, &draft)).collect::<Vec<_>>().join("\n");
    Ok(Listing { phones, other_usb, settings })
}

fn render_phone_toml(
    FoundPhone { name, operator, address, .. }: &FoundPhone,
    draft: &DraftSettings,
) -> String {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let own = draft.phones.iter().find(|phone| phone.name.as_str() == name);
    let (key, address) = found::address_key_and_value(address);
    let operator = operator
        .as_ref()
        .map_or("\"\" # fill in: its SIM card does not identify the operator".into(), |id| {
            quoted(id.as_str())
        });
    let plan = own
        .and_then(|own| own.data_plan.as_deref())
        .map(|plan| format!("data_plan = {}\n", quoted(plan)));
    format!(
        "[[phone]]\nname = {}\noperator = {operator}\n{key} = {}\n{}",
        quoted(name),
        quoted(&address),
        plan.unwrap_or_default()
    )
}

/// Returns the listing as a table, followed by the settings for its phones.
pub fn describe(Listing { phones, other_usb, settings }: &Listing) -> String {
    let mut table = Table::new(&["Name", "USB port", "Serial", "Model", "SIM", "State"]);
    for FoundPhone { name, configured, listed, device, .. } in phones {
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
    for usb::UsbDevice { port, id, offers_adb } in other_usb {
        let state = if *offers_adb {
            "in use by another adb server: stop that server"
        } else {
            "not a phone, or its USB debugging is off"
        };
        table.row(["-", &port.to_string(), "-", id, "-", state]);
    }
    match (phones.is_empty(), other_usb.is_empty()) {
        (true, true) => format!("{}\n", found::NO_PHONES_MESSAGE),
        (true, false) => table.to_string(),
        (false, _) => format!("{table}\n{settings}"),
    }
}
