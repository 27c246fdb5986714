//! The people who may use the office's pages.
//!
//! They are listed in a file among the archive's keys, and not in the archive, which may be handed to
//! others. The file holds only the hashes of the tokens. It is read for each request, so a change
//! takes effect at once.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use archive::Archive;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

const INVITATION_LIFE: SignedDuration = SignedDuration::from_hours(7 * 24);
pub(super) const SESSION_LIFE: SignedDuration = SignedDuration::from_hours(90 * 24);
/// The address of `office serve` without options.
const DEFAULT_URL: &str = "http://127.0.0.1:8090";
pub(super) const SIGN_IN_PATH: &str = "/sign-in/";
const MAX_NAME_LENGTH: usize = 200;

/// The list of people of one archive.
pub struct People {
    folder: PathBuf,
}

/// Someone who has been invited.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Person {
    /// The name that the person's reviews carry.
    pub name: String,
    /// Whether the person may only look.
    pub read_only: bool,
}

/// A link that signs one browser in.
#[derive(Debug, Serialize)]
pub struct Invitation {
    /// Whom the link is for.
    #[serde(flatten)]
    pub person: Person,
    /// The whole link.
    pub url: String,
    /// The time after which the link no longer works.
    pub expires: Timestamp,
}

#[derive(Default, Serialize, Deserialize)]
struct List {
    /// The address at which the pages were last served.
    url: Option<String>,
    people: Vec<Entry>,
}

/// A person, with the hash and the end of each token.
#[derive(Serialize, Deserialize)]
struct Entry {
    #[serde(flatten)]
    person: Person,
    invitations: BTreeMap<String, Timestamp>,
    sessions: BTreeMap<String, Timestamp>,
}

fn hash(token: &str) -> String {
    hex::encode(Sha256::digest(token))
}

/// Adds a new token of 256 random bits to `tokens`, and returns it.
fn issue(tokens: &mut BTreeMap<String, Timestamp>, expires: Timestamp) -> String {
    let token = journal::random_hex::<32>();
    tokens.insert(hash(&token), expires);
    token
}

impl Entry {
    fn is_named(&self, name: &str) -> bool {
        self.person.name.to_lowercase() == name.trim().to_lowercase()
    }
}

impl People {
    /// Returns the list that belongs to `archive`.
    pub fn of(archive: &Archive) -> Self {
        Self { folder: archive.keys_folder() }
    }

    /// Invites someone, or a further browser of theirs. `read_only` then holds for all their browsers.
    pub fn invite(&self, name: &str, read_only: bool, url: Option<&str>) -> Result<Invitation> {
        let name = name.trim();
        if !(1..=MAX_NAME_LENGTH).contains(&name.chars().count()) || name.contains(char::is_control)
        {
            bail!(files::UsageError(format!(
                "give a name of 1 to {MAX_NAME_LENGTH} characters on one line"
            )));
        }
        let (person, expires) =
            (Person { name: name.into(), read_only }, Timestamp::now() + INVITATION_LIFE);
        self.change(|list| {
            let earlier = list.people.extract_if(.., |own| own.is_named(name)).next();
            let (mut invitations, sessions) =
                earlier.map(|own| (own.invitations, own.sessions)).unwrap_or_default();
            let (token, base) = (
                issue(&mut invitations, expires),
                url.or(list.url.as_deref()).unwrap_or(DEFAULT_URL),
            );
            let url = format!("{}{SIGN_IN_PATH}{token}", base.trim_end_matches('/'));
            list.people.push(Entry { person: person.clone(), invitations, sessions });
            Invitation { person, url, expires }
        })
    }

    /// Removes someone, with all their links and browsers. Returns whether there was such a person.
    pub fn revoke(&self, name: &str) -> Result<bool> {
        self.change(|list| list.people.extract_if(.., |own| own.is_named(name)).count() > 0)
    }

    /// Returns everyone who is invited, each with the number of their signed-in browsers.
    pub fn all(&self) -> Result<Vec<(Person, usize)>> {
        Ok(self.read()?.people.into_iter().map(|own| (own.person, own.sessions.len())).collect())
    }

    pub(super) fn set_url(&self, url: &str) -> Result<()> {
        self.change(|list| list.url = Some(url.into()))
    }

    /// Uses an invitation up. Returns the token of a new session, if the invitation was valid.
    pub(super) fn sign_in(&self, invitation: &str) -> Result<Option<String>> {
        let wanted = hash(invitation);
        // A stranger's guess must cause no write.
        if !self.read()?.people.iter().any(|own| own.invitations.contains_key(&wanted)) {
            return Ok(None);
        }
        self.change(|list| {
            let entry = list
                .people
                .iter_mut()
                .find_map(|own| own.invitations.remove(&wanted).map(|_| own))?;
            Some(issue(&mut entry.sessions, Timestamp::now() + SESSION_LIFE))
        })
    }

    pub(super) fn sign_out(&self, session: &str) -> Result<()> {
        self.change(|list| {
            list.people.iter_mut().for_each(|own| _ = own.sessions.remove(&hash(session)))
        })
    }

    pub(super) fn signed_in(&self, session: &str) -> Result<Option<Person>> {
        let wanted = hash(session);
        Ok(self
            .read()?
            .people
            .into_iter()
            .find(|own| own.sessions.contains_key(&wanted))
            .map(|own| own.person))
    }

    fn path(&self) -> PathBuf {
        self.folder.join("people.json")
    }

    /// Reads the list, without the tokens that have expired.
    fn read(&self) -> Result<List> {
        let mut list = match std::fs::read(self.path()) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => List::default(),
            read => read
                .map_err(anyhow::Error::from)
                .and_then(|bytes| Ok(serde_json::from_slice(&bytes)?))
                .with_context(|| {
                    format!(
                        "cannot read {}: restore it, or remove it and invite everyone again",
                        self.path().display()
                    )
                })?,
        };
        let tokens =
            list.people.iter_mut().flat_map(|own| [&mut own.invitations, &mut own.sessions]);
        tokens.for_each(|own| own.retain(|_, expires| *expires > Timestamp::now()));
        Ok(list)
    }

    /// Changes the list under a lock, and replaces the file as a whole.
    fn change<T>(&self, edit: impl FnOnce(&mut List) -> T) -> Result<T> {
        let cannot_write = || format!("cannot write {}", self.path().display());
        let _lock = File::open(&self.folder)
            .and_then(|own| own.lock().map(|()| own))
            .with_context(cannot_write)?;
        let mut list = self.read()?;
        let outcome = edit(&mut list);
        files::durable::replace_file(&self.path(), &serde_json::to_vec_pretty(&list)?, 0o600)
            .with_context(cannot_write)?;
        Ok(outcome)
    }
}
