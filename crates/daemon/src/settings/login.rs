//! Reads the login for the test server. The password is in a separate file, because the settings
//! are written to the journal.

use std::path::PathBuf;

use files::UsageError;
use files::toml_file::TomlSource;
use rig::iperf::Login;
use toml::Spanned;

use super::file::Server;

const MAX_FILE_BYTES: u64 = 1 << 20;

pub(super) fn read(source: &TomlSource, server: &Server) -> Result<Option<Login>, UsageError> {
    let (username, password, key) =
        match (&server.username, &server.password_file, &server.public_key) {
            (None, None, None) => return Ok(None),
            (Some(username), Some(password), Some(key)) => (username, password, key),
            _ => {
                let words = "give all of `username`, `password_file` and `public_key`, or none";
                return Err(source.error_at(server.address.span(), words));
            }
        };
    // The iperf3 server reads the user name and the password only up to the first whitespace.
    let is_word = |text: &str| {
        (1..=100).contains(&text.len())
            && !text.contains(|c: char| c.is_control() || c.is_whitespace())
    };
    let is_key = |text: &str| {
        text.len() < 4096 && text.starts_with("-----BEGIN PUBLIC KEY-----") && !text.contains('\\')
    };
    let file = |path: &Spanned<PathBuf>, is_valid: &dyn Fn(&str) -> bool, what: &str| {
        let remedy = format!("copy {what} from the test server, readable for the daemon's user");
        match files::text::read(&source.resolve_path(path.get_ref()), MAX_FILE_BYTES) {
            Ok(text) if is_valid(text.trim()) => Ok(text.trim().to_owned()),
            Ok(_) => Err(source.error_at(
                path.span(),
                format!("this file does not have the expected contents: {remedy}"),
            )),
            Err(why) => Err(source.error_at(path.span(), format!("{why}: {remedy}"))),
        }
    };
    Ok(Some(Login {
        username: source.require(
            username.clone(),
            |name| is_word(name) && !name.contains(','),
            "give the user name for the test server, without spaces or commas",
        )?,
        password: file(password, &is_word, "`password`, which is one word,")?,
        public_key: file(key, &is_key, "`public.pem`")?,
    }))
}
