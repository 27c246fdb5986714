//! Lists of trusted keys, read from OpenSSH's `allowed_signers` format or from plain public keys.

use std::path::Path;

use crate::{Error, PublicKey};

const MAX_BYTES: u64 = 1 << 20;

/// A list of trusted keys.
#[derive(Clone, Debug, Default)]
pub struct Signers(pub Vec<Signer>);

/// One trusted key, and the names under which it may sign.
#[derive(Clone, Debug)]
pub struct Signer {
    /// The comma-separated names under which the key may sign. Each name may contain one `*` as a
    /// wildcard, and a leading `!` excludes a name. It is `None` for a plain public key, which may
    /// sign under any name.
    pub principals: Option<String>,
    /// The trusted key.
    pub key: PublicKey,
    /// The first word of the comment that follows the key, if there is one.
    pub comment: Option<String>,
}

impl Signers {
    /// Reads a file of trusted keys. Fails if a line is invalid, or if the file has no key that
    /// roofbox can use.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let text = files::text::read(path, MAX_BYTES).map_err(Error::Text)?;
        Self::parse(&text).map_err(|why| Error::BadSigners { path: path.into(), problem: why })
    }

    /// Parses the text of a file of trusted keys. An error text is written to follow directly after
    /// the file's name.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let mut signers = Vec::new();
        for (line, number) in files::text::strip_invisible(text).lines().map(str::trim).zip(1..) {
            if !line.is_empty() && !line.starts_with('#') {
                signers
                    .extend(parse_signer(line).map_err(|why| format!(", line {number}: {why}"))?);
            }
        }
        match signers.is_empty() {
            true => {
                Err(" holds no Ed25519 key for roofbox: add the line that `roofbox key` prints"
                    .into())
            }
            false => Ok(Self(signers)),
        }
    }

    /// Returns whether `key` may sign under `name`.
    pub fn allows(&self, name: &str, key: &PublicKey) -> bool {
        let matches = |pattern: &str| match pattern.split_once('*') {
            Some((start, end)) => name.strip_prefix(start).is_some_and(|rest| rest.ends_with(end)),
            None => pattern == name,
        };
        self.0.iter().filter(|signer| signer.key == *key).any(|signer| {
            let patterns = || signer.principals.as_deref().unwrap_or("*").split(',');
            patterns().any(matches)
                && !patterns().filter_map(|pattern| pattern.strip_prefix('!')).any(matches)
        })
    }
}

/// Parses one line. Returns `None` if the line is valid, but has a key type or a namespace that
/// roofbox does not use.
fn parse_signer(line: &str) -> Result<Option<Signer>, String> {
    if line.contains("PRIVATE KEY") {
        return Err("this is a private key: keep it secret, and give the .pub file".into());
    }
    let words: Vec<_> = line.split_whitespace().collect();
    let is_kind = |word: &&str| {
        ["ssh-ed25519", "ssh-rsa"].contains(word)
            || word.starts_with("ecdsa-")
            || word.starts_with("sk-")
    };
    let at = words
        .iter()
        .position(is_kind)
        .ok_or("write the vehicle and its key, as in `van-1 ssh-ed25519 AAAA…`")?;
    for option in words.get(1..at).unwrap_or_default() {
        match option
            .to_lowercase()
            .strip_prefix("namespaces=\"")
            .and_then(|list| list.strip_suffix('"'))
        {
            Some(list)
                if list.split(',').any(|name| ["roofbox", "roofbox*", "*"].contains(&name)) => {}
            Some(list) if !list.contains('"') => return Ok(None),
            _ => {
                return Err(format!(
                    "roofbox does not support the option `{option}`: remove it, or verify with ssh-keygen"
                ));
            }
        }
    }
    if words[at] != "ssh-ed25519" {
        return Ok(None);
    }
    let principals = (at > 0).then(|| words[0].trim_matches('"'));
    // Unsupported patterns are refused. Such a pattern would match nothing here, so after a `!` it
    // would silently exclude nobody.
    let is_plain = |name: &str| {
        name.matches('*').count() <= 1
            && name.chars().all(|c| c.is_ascii_graphic() && !"?\"':;".contains(c))
    };
    if let Some(name) = principals.and_then(|names| names.split(',').find(|name| !is_plain(name))) {
        return Err(format!(
            "{name:?} names no vehicle: write vehicle ids separated by commas, each with at most one `*`"
        ));
    }
    Ok(Some(Signer {
        principals: principals.map(String::from),
        key: words[at..].join(" ").parse()?,
        comment: words.get(at + 2).map(|&comment| comment.into()),
    }))
}
