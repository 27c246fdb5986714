//! The shell commands that read a phone's state, and that read and write its settings.

use std::fmt;
use std::net::IpAddr;

use method::Repair;
use serde::Deserialize;

use crate::adb::quote;

/// With two SIM slots, each subscription has a data switch of its own.
const READ_MOBILE_DATA: &str = "d=$(settings get global mobile_data$(settings get global multi_sim_data_call)); \
     case $d in [01]) ;; *) d=$(settings get global mobile_data);; esac";

/// The shell commands whose output [`parsers::android::read`] understands. A phone may lack any of them.
pub(crate) fn state_script(server: Option<IpAddr>) -> String {
    let route = server.map(|server| format!("ip route get {server} 2>&1;")).unwrap_or_default();
    format!(
        "getprop; {route} \
         echo airplane_mode_on=$(settings get global airplane_mode_on); \
         {READ_MOBILE_DATA}; echo mobile_data=$d; \
         for s in telephony.registry thermalservice battery connectivity; do dumpsys $s; echo; done"
    )
}

/// Writing these keys would change what the phone reports, but not its radios.
const SWITCHES: [(&str, &str, Repair); 3] = [
    ("airplane_mode_on", "0", Repair::LeaveFlightMode),
    ("mobile_data", "1", Repair::EnableData),
    ("wifi_on", "0", Repair::DisableWifi),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Table {
    Global,
    Secure,
    System,
}

/// A key with the value that it should have.
#[derive(Clone, Debug)]
pub struct Setting {
    table: Table,
    key: String,
    pub value: String,
}

impl Setting {
    /// Refuses what is no key or value, and a switch in the position that voids every run.
    pub fn new(table: Table, key: String, value: String) -> Result<Self, String> {
        let plain = key.chars().all(|c| c.is_ascii_alphanumeric() || "_.-".contains(c));
        if !plain || !key.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return Err(format!("{key:?} is no key: use letters, digits, '_', '.' and '-'"));
        }
        if value.is_empty() || value.trim() != value || value.contains(char::is_control) {
            return Err(format!("give `{key}` a value on one line, with no space around it"));
        }
        let setting = Self { table, key, value };
        match setting.switch() {
            Some((key, needed, _)) if setting.value != needed => {
                Err(format!("a phone can measure only with `{key}` at \"{needed}\""))
            }
            _ => Ok(setting),
        }
    }

    /// The command that prints its value, or `null`.
    pub(crate) fn read(&self) -> String {
        match self.switch() {
            Some((.., Repair::EnableData)) => format!("{READ_MOBILE_DATA}; echo $d"),
            _ => format!("settings get {self}"),
        }
    }

    pub(crate) fn write(&self) -> String {
        format!("settings put {self} {}", quote(&self.value))
    }

    /// The step that sets it, where writing it does not.
    pub(crate) fn step(&self) -> Option<Repair> {
        self.switch().map(|(.., step)| step)
    }

    fn switch(&self) -> Option<(&'static str, &'static str, Repair)> {
        SWITCHES.into_iter().find(|(key, ..)| self.table == Table::Global && self.key == *key)
    }
}

/// As `settings` takes it: `global wifi_on`.
impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.table, self.key)
    }
}
