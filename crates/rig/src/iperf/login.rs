//! iperf3's optional authentication, which keeps other users off the test server (§65).

use std::fmt;

use crate::adb::quote;

/// The credentials with which a phone logs in to the test server.
#[derive(Clone)]
pub struct Login {
    /// The user name on the test server.
    pub username: String,
    /// The password. The `Debug` output leaves it out.
    pub password: String,
    /// The test server's RSA public key, in PEM format.
    pub public_key: String,
}

impl Login {
    /// Returns the shell commands to run before iperf3, and the extra arguments for iperf3.
    ///
    /// The password is passed in the environment, where other users of the phone cannot read it. It
    /// does not appear in any capture.
    pub(crate) fn shell_prefix_and_arguments(&self) -> (String, String) {
        const KEY: &str = "\"${TMPDIR:-/tmp}/roofbox-server.pem\"";
        let [username, password, key] =
            [&self.username, &self.password, &self.public_key].map(|text| quote(text));
        (
            format!("echo {key} >{KEY}; export IPERF3_PASSWORD={password}; "),
            format!(" --username {username} --rsa-public-key-path {KEY}"),
        )
    }
}

impl fmt::Debug for Login {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Login").field("username", &self.username).finish_non_exhaustive()
    }
}
