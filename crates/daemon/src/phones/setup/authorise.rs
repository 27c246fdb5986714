//! Gets each phone to authorise this computer for USB debugging.

use std::time::Duration;

use anyhow::Result;
use files::UsageError;
use method::Repair;
use report::terminal;
use rig::adb::{self, Device, State};
use rig::phone::Address;
use rig::usb;
use tokio::time::{Instant, sleep};

use super::Setup;
use crate::phones::found::{self, FoundPhone};

const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// How long adb's device list may take to show a phone's current state.
const DEVICE_LIST_DELAY: Duration = Duration::from_secs(3);

/// Returns a text that says why a phone in this state cannot be used, and what to do.
pub(super) fn remedy(state: State) -> &'static str {
    match state {
        State::Unauthorised => {
            "It does not trust this computer yet. Unlock it, and accept its debugging prompt with \"Always allow\"."
        }
        State::NoPermission => {
            "This user may not open it. Run this with sudo, or install roofbox's udev rules."
        }
        State::Connecting | State::Offline => "It is offline. Unlock it, and plug it in again.",
        State::Ready => "It does not answer. Restart it.",
    }
}

impl Setup<'_> {
    /// Returns the connected phones, after giving the user a chance to authorise each of them.
    pub(super) async fn find_and_authorise_phones(
        &mut self,
        adb: &adb::Server,
    ) -> Result<Vec<FoundPhone>> {
        for address in &self.options.connect {
            if !matches!(Address::from_serial(address), Address::Tcp(_)) {
                return Err(
                    UsageError(format!("give --connect a HOST:PORT, not {address:?}")).into()
                );
            }
            found::connect(adb, address).await?;
        }
        let mut phones = found::find(&self.draft, adb).await?;
        warn_of_other_adb(&phones);
        while phones.is_empty() {
            terminal::note(found::NO_PHONES_MESSAGE);
            if !self.terminal.wait_for_enter().await {
                break;
            }
            phones = found::find(&self.draft, adb).await?;
        }
        if phones.iter().all(|found| found.listed.state == State::Ready) {
            return Ok(phones);
        }
        for found in &phones {
            self.authorise(&found.listed, adb).await?;
        }
        let mut phones = found::find(&self.draft, adb).await?;
        // adb keeps listing a TCP phone after the phone has gone.
        phones.retain(|FoundPhone { configured, address, listed, .. }| {
            let gone = matches!(listed.state, State::Offline | State::Connecting);
            !(*configured && gone && matches!(address, Address::Tcp(_)))
        });
        Ok(phones)
    }

    async fn authorise(&mut self, listed: &Device, adb: &adb::Server) -> Result<()> {
        let place = found::port_or_serial_address(listed);
        let state = async || -> Result<State> {
            let devices = adb.client.devices().await?;
            let there = devices.iter().find(|device| place.matches_device(device));
            Ok(there.map_or(State::Offline, |device| device.state))
        };
        let mut phone = found::phone_for_device(listed, &self.draft, adb);
        let timeout = Duration::from_secs(self.options.wait.into());
        let mut told = false;
        let begun = Instant::now();
        while state().await? == State::Connecting && begun.elapsed() < DEVICE_LIST_DELAY {
            sleep(POLL_INTERVAL).await;
        }
        loop {
            let now = state().await?;
            let waiting = !self.terminal.is_attended();
            if now == State::Ready || (waiting && begun.elapsed() >= timeout) {
                return Ok(());
            }
            if !(waiting && told) {
                terminal::note(format_args!("The phone on {place}: {}", remedy(now)));
                told = true;
            }
            if !waiting && !self.terminal.wait_for_enter().await {
                return Ok(());
            }
            // Reconnecting brings back a debugging prompt that was dismissed, but it also removes a
            // prompt that is on the screen.
            let now = state().await?;
            if now == State::Offline || (now == State::Unauthorised && !waiting) {
                let _ = phone.repair(Repair::Reconnect).await;
            }
            let asked = Instant::now();
            while state().await? != State::Ready && asked.elapsed() < DEVICE_LIST_DELAY {
                sleep(POLL_INTERVAL).await;
            }
        }
    }
}

fn warn_of_other_adb(phones: &[FoundPhone]) {
    for usb::UsbDevice { port, offers_adb, .. } in usb::list_plugged_devices().unwrap_or_default() {
        if offers_adb && !phones.iter().any(|found| found.listed.usb_port.as_ref() == Some(&port)) {
            terminal::note(format_args!(
                "Another adb server is using the phone on USB port {port}: stop that server with `adb kill-server`."
            ));
        }
    }
}
