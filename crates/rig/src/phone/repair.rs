//! Carrying out one step of repair. The next look shows whether it helped.

use std::time::Duration;

use method::Repair;
use tokio::time::{sleep, timeout};

use super::{Address, Phone, Trouble};
use crate::{clock, usb};

/// Long enough for the modem to leave its network.
const RADIO_OFF: Duration = Duration::from_secs(2);
const USB_DEADLINE: Duration = Duration::from_secs(15);

// Android 11 and later know the first command of each pair.
const FLIGHT_MODE_ON: &str = "cmd connectivity airplane-mode enable || svc data disable";
const FLIGHT_MODE_OFF: &str = "cmd connectivity airplane-mode disable || svc data enable";
const DATA_ON: &str = "cmd phone data enable || svc data enable";
const WIFI_OFF: &str = "cmd wifi set-wifi-enabled disabled || svc wifi disable";

impl Phone {
    /// Takes one step, or says why it could not.
    pub async fn repair(&mut self, step: Repair) -> Result<(), String> {
        let done = match step {
            Repair::LeaveFlightMode => self.command(FLIGHT_MODE_OFF).await,
            Repair::EnableData => self.command(DATA_ON).await,
            Repair::DisableWifi => self.command(WIFI_OFF).await,
            Repair::Reconnect => self.reconnect().await.map_err(|trouble| trouble.detail),
            Repair::ToggleRadio => self.toggle_radio().await,
            Repair::RestartAdb => self.adb.restart().await,
            Repair::ResetUsb => self.on_port(usb::Port::reset).await,
            Repair::CyclePort => self.on_port(usb::Port::cycle_power).await,
            Repair::Reboot => self.reboot().await.map_err(|trouble| trouble.detail),
        };
        // Also after an error: the command may have worked, and waiting blames no one.
        if step.restarts_radio() {
            self.radio_restarted = Some(clock::now());
        }
        done
    }

    async fn command(&self, command: &str) -> Result<(), String> {
        let (_, device) = self.find().await.map_err(|trouble| trouble.detail)?;
        let output =
            self.adb.client.run(&device, command).await.map_err(|error| error.to_string())?;
        match output.status {
            Some(0) => Ok(()),
            _ => Err(format!(
                "the phone refused: {}",
                String::from_utf8_lossy(&output.stderr).trim()
            )),
        }
    }

    async fn toggle_radio(&self) -> Result<(), String> {
        let off = self.command(FLIGHT_MODE_ON).await;
        if off.is_ok() {
            sleep(RADIO_OFF).await;
        }
        // Whatever went wrong, the radio may not stay off.
        let on = self.command(FLIGHT_MODE_OFF).await;
        // Android reports the radio as on a moment after the switch.
        sleep(RADIO_OFF).await;
        off.and(on)
    }

    async fn reconnect(&self) -> Result<(), Trouble> {
        let client = self.adb.client;
        if let Address::Tcp(address) = &self.address {
            // Fails if adb has already dropped it.
            let _ = client.disconnect(address).await;
            return Ok(client.connect(address).await?);
        }
        match self.listed().await? {
            Some(device) => Ok(client.reconnect(&device).await?),
            None => Err(Trouble::new(method::Cause::PhoneMissing, "adb does not list it")),
        }
    }

    async fn reboot(&self) -> Result<(), Trouble> {
        let (_, device) = self.find().await?;
        Ok(self.adb.client.reboot(&device).await?)
    }

    async fn on_port(&self, act: fn(&usb::Port) -> Result<(), usb::Error>) -> Result<(), String> {
        let port = self.usb_port.clone().ok_or("its USB port is not known")?;
        let devices = self.adb.client.devices().await.unwrap_or_default();
        let mut there = devices.iter().filter(|device| device.usb_port.as_ref() == Some(&port));
        if there.any(|device| self.others.iter().any(|other| other.names(device))) {
            return Err(format!("another phone is now on port {port}"));
        }
        match timeout(USB_DEADLINE, tokio::task::spawn_blocking(move || act(&port))).await {
            Ok(Ok(done)) => done.map_err(|error| error.to_string()),
            Ok(Err(_)) | Err(_) => Err("USB does not answer".into()),
        }
    }
}
