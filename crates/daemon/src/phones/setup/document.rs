//! Edits `rig.toml` in place. Comments, order and other keys stay as the user wrote them.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use files::toml_file::TomlSource;
use files::{UsageError, durable};
use rig::phone::Address;
use tempfile::NamedTempFile;
use toml_edit::{DocumentMut, InlineTable, Item, TableLike, Value};

use crate::phones::found;
use crate::settings::DraftSettings;

const NEW_FILE_MODE: u32 = 0o644;

pub(super) struct Document {
    path: PathBuf,
    toml: DocumentMut,
    /// The contents of the file when it was last read or written.
    on_disk: String,
    /// The text of `toml` when the file was last read or written. Its spacing can differ from that
    /// of the file.
    saved: String,
    written: bool,
}

impl Document {
    /// Opens the settings file. A file that does not exist yet is treated as empty.
    pub(super) fn open(path: &Path) -> Result<Self> {
        let on_disk = read_or_empty(path)?;
        let toml: DocumentMut = on_disk.parse().or_else(|error| {
            // The settings reader gives a clearer error message, so it is tried first.
            DraftSettings::read(path)?;
            bail!(UsageError(format!("{}: {error}", path.display())))
        })?;
        let document =
            Self { path: path.into(), saved: toml.to_string(), toml, on_disk, written: false };
        // This checks that the folder is writable before the user is asked any question.
        document.temp_file_beside(path)?;
        Ok(document)
    }

    pub(super) fn get(&self, table: &str, key: &str) -> Option<&Item> {
        self.toml.get(table)?.get(key)
    }

    pub(super) fn set(&mut self, table: &str, key: &str, value: Value) -> Result<()> {
        if !self.toml.contains_key(table) {
            self.append(&format!("[{table}]\n"))?;
        }
        let Some(found) = self.toml[table].as_table_like_mut() else {
            bail!(UsageError(format!("{}: write `{table}` as [{table}]", self.path.display())));
        };
        set_keeping_comment(found, key, value);
        Ok(())
    }

    pub(super) fn add_phone(
        &mut self,
        name: &str,
        operator: &str,
        address: &Address,
    ) -> Result<()> {
        let (key, address) = found::address_key_and_value(address);
        let keys = [("name", name), ("operator", operator), (key, &address)];
        match self.toml.get_mut("phone").and_then(Item::as_array_mut) {
            Some(inline) => inline.push(InlineTable::from_iter(keys)),
            None => {
                let lines = keys.map(|(key, text)| format!("{key} = {}\n", Value::from(text)));
                self.append(&format!("[[phone]]\n{}", lines.concat()))?;
            }
        }
        Ok(())
    }

    /// Sets a key of the phone with this index in the settings.
    pub(super) fn set_phone(&mut self, index: usize, key: &str, text: &str) -> Result<()> {
        set_keeping_comment(self.phone_table_mut(index)?, key, text.into());
        Ok(())
    }

    pub(super) fn set_phone_address(&mut self, index: usize, address: &Address) -> Result<()> {
        let (key, address) = found::address_key_and_value(address);
        self.phone_table_mut(index)?.remove(if key == "serial" { "usb_port" } else { "serial" });
        self.set_phone(index, key, &address)
    }

    /// Returns the settings as they would be if they were saved now.
    pub(super) fn draft(&self) -> Result<DraftSettings> {
        let mut trial = self.temp_file_beside(&self.path)?;
        trial
            .write_all(self.toml.to_string().as_bytes())
            .with_context(|| self.unwritable_message())?;
        DraftSettings::read(trial.path()).map_err(|problem| {
            let [trial, real] = [trial.path(), &self.path].map(|path| path.display().to_string());
            UsageError(problem.to_string().replace(&trial, &real)).into()
        })
    }

    /// Writes the changes, if there are any. The write is atomic, so the file always holds either
    /// the old or the new contents.
    pub(super) fn save(&mut self) -> Result<()> {
        let text = self.toml.to_string();
        if text == self.saved {
            return Ok(());
        }
        if read_or_empty(&self.path)? != self.on_disk {
            bail!(
                "{} was edited meanwhile, so it has not been overwritten: run this again",
                self.path.display()
            );
        }
        match self.path.canonicalize() {
            Ok(real) => replace(&real, self.temp_file_beside(&real)?, &text),
            Err(_) => create(&self.path, &text),
        }
        .with_context(|| self.unwritable_message())?;
        (self.on_disk, self.saved, self.written) = (text.clone(), text, true);
        Ok(())
    }

    pub(super) fn was_changed(&self) -> bool {
        self.written
    }

    /// Appends a table as text, because `toml_edit` would put a new table above the comments at the
    /// end of the file.
    fn append(&mut self, table: &str) -> Result<()> {
        let text = self.toml.to_string();
        let gap = if text.trim().is_empty() { "" } else { "\n\n" };
        self.toml = format!("{}{gap}{table}", text.trim_end()).parse()?;
        Ok(())
    }

    fn phone_table_mut(&mut self, index: usize) -> Result<&mut dyn TableLike> {
        let table = self.toml.get_mut("phone").and_then(|phones| phones.get_mut(index));
        table.and_then(Item::as_table_like_mut).context("the settings have no such [[phone]]")
    }

    /// Creates a temporary file in the same folder as `path`, so that relative paths in it have the
    /// same meaning.
    fn temp_file_beside(&self, path: &Path) -> Result<NamedTempFile> {
        let folder = durable::parent(path);
        durable::create_folder(folder, 0o755)
            .and_then(|()| tempfile::Builder::new().prefix(".partial-").tempfile_in(folder))
            .map_err(|error| anyhow::anyhow!("{} ({})", self.unwritable_message(), error.kind()))
    }

    fn unwritable_message(&self) -> String {
        format!(
            "cannot write {}: run this with sudo, or name another --config",
            self.path.display()
        )
    }
}

fn read_or_empty(path: &Path) -> Result<String> {
    match path.exists() {
        true => Ok(TomlSource::read(path, "Name another --config.")?.text),
        false => Ok(String::new()),
    }
}

/// Sets a key, and keeps the comment after the old value. If the value is unchanged, its spelling
/// is kept too.
fn set_keeping_comment(table: &mut dyn TableLike, key: &str, mut value: Value) {
    let plain = |value: &Value| value.to_string().trim().parse::<toml::Value>().ok();
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) if plain(&old.clone().decorated("", "")) == plain(&value) => {}
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => _ = table.insert(key, Item::Value(value)),
    }
}

/// Creates the file so that the service can read it, regardless of the umask.
fn create(path: &Path, text: &str) -> io::Result<()> {
    durable::create_file(path, text.as_bytes(), NEW_FILE_MODE)?;
    fs::set_permissions(path, fs::Permissions::from_mode(NEW_FILE_MODE))
}

fn replace(path: &Path, mut new: NamedTempFile, text: &str) -> io::Result<()> {
    let old = fs::metadata(path)?;
    new.write_all(text.as_bytes())?;
    fchown(new.as_file(), Some(old.uid()), Some(old.gid()))?;
    new.as_file().set_permissions(old.permissions())?;
    new.as_file().sync_all()?;
    new.persist(path)?;
    durable::sync_folder(durable::parent(path))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the contents of a file that held `text`, after a vehicle and a phone have been
    /// added.
    fn completed(text: Option<&str>) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("etc/rig.toml");
        let mut document = Document::open(&path).unwrap();
        if let Some(text) = text {
            fs::write(&path, text).unwrap();
            document = Document::open(&path).unwrap();
        }
        document.set("vehicle", "id", "van-1".into()).unwrap();
        document.add_phone("P1", "proximus", &Address::from_serial("A\"B")).unwrap();
        assert_eq!(document.draft().unwrap().phones[0].address, Address::from_serial("A\"B"));
        document.save().unwrap();
        assert_eq!(fs::read_dir(folder.path().join("etc")).unwrap().count(), 1);
        fs::read_to_string(path).unwrap()
    }

    #[test]
    fn a_file_that_is_absent_or_only_comments_is_completed() {
        let new = completed(None);
        assert!(new.starts_with("[vehicle]\nid = \"van-1\"\n\n[[phone]]\n"), "{new}");
        assert_eq!(
            completed(Some("# Van 1\n# [vehicle]")),
            format!("# Van 1\n# [vehicle]\n\n{new}")
        );
    }

    #[test]
    fn dotted_keys_and_inline_phones_stay_as_they_are_written() {
        let text = completed(Some("vehicle.id = 'old'  # ours\nphone = []\n"));
        assert!(text.starts_with("vehicle.id = \"van-1\"  # ours\nphone = [{ name"), "{text}");
    }

    #[test]
    fn an_edit_made_meanwhile_is_not_overwritten() {
        let file = NamedTempFile::new().unwrap();
        let mut document = Document::open(file.path()).unwrap();
        document.set("vehicle", "id", "van-1".into()).unwrap();
        fs::write(file.path(), "# mine\n").unwrap();
        assert!(document.save().unwrap_err().to_string().contains("edited meanwhile"));
        assert_eq!(fs::read_to_string(file.path()).unwrap(), "# mine\n");
    }
}
