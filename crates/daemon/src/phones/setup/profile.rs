//! The phone profile, which lists the Android settings to apply to each phone and the steps that a
//! person must do by hand.

use std::path::Path;

use anyhow::Result;
use files::toml_file::TomlSource;
use rig::android::{Setting, Table};
use serde::Deserialize;

const BUILT_IN_PROFILE: &str = include_str!("../../../../../firmware-config/phone-profile.toml");

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Profile {
    #[serde(default, rename = "setting")]
    pub settings: Vec<WantedSetting>,
    #[serde(default)]
    by_hand: Vec<ManualStep>,
}

#[derive(Deserialize)]
#[serde(try_from = "RawSetting")]
pub(super) struct WantedSetting {
    pub setting: Setting,
    /// The manual step for a phone that does not accept the setting.
    pub by_hand: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawSetting {
    table: String,
    key: String,
    value: toml::Value,
    by_hand: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ManualStep {
    text: String,
    /// The manufacturers to whose phones the step applies. An empty list means all phones.
    #[serde(default)]
    makers: Vec<String>,
}

impl TryFrom<RawSetting> for WantedSetting {
    type Error = String;

    fn try_from(RawSetting { table, key, value, by_hand }: RawSetting) -> Result<Self, String> {
        let value = match value {
            toml::Value::String(text) => text,
            toml::Value::Integer(number) => number.to_string(),
            _ => return Err(format!("give the value of `{key}` as text or as a whole number")),
        };
        let table: Table =
            toml::Value::String(table.trim().to_lowercase()).try_into().map_err(|_| {
                format!(
                    "{table:?} is not an Android settings table: write global, secure or system"
                )
            })?;
        let by_hand = by_hand.unwrap_or_else(|| "Set it in the phone's own settings.".into());
        Ok(Self { setting: Setting::new(table, key, value)?, by_hand })
    }
}

impl Profile {
    pub(super) fn read(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Ok(toml::from_str(BUILT_IN_PROFILE)?) };
        Ok(TomlSource::read(path, "Check the path of the phone profile.")?.parse()?)
    }

    pub(super) fn manual_steps(&self, maker: Option<&str>) -> impl Iterator<Item = String> {
        let is_its =
            move |name: &String| maker.is_some_and(|maker| maker.eq_ignore_ascii_case(name.trim()));
        let steps = self.by_hand.iter();
        let own =
            steps.filter(move |step| step.makers.is_empty() || step.makers.iter().any(is_its));
        own.map(|step| step.text.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_reads_as_windows_saves_it_and_in_any_letter_case() {
        let text = "\u{feff}[[setting]]\r\ntable = 'Global'\r\nkey = 'a'\r\nvalue = 7\r\n\
                    [[by_hand]]\r\ntext = 'Réglez'\r\nmakers = ['SAMSUNG ']";
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
            .unwrap();
        let profile = Profile::read(Some(file.path())).unwrap();
        assert_eq!(profile.settings[0].setting.value, "7");
        assert_eq!(profile.manual_steps(Some("samsung")).collect::<Vec<_>>(), ["Réglez"]);
    }

    #[test]
    fn a_makers_steps_are_shown_for_its_phones_alone() {
        let profile = Profile::read(None).unwrap();
        let mentions =
            |maker| profile.manual_steps(maker).any(|step| step.contains("Auto Blocker"));
        assert_eq!([Some("Samsung"), Some("Google"), None].map(mentions), [true, false, false]);
    }
}
