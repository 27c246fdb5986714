//! iperf3: how to start it, what it prints, and whether a server answers.

mod complaint;
mod login;
mod output;
mod probe;

use std::fmt;
use std::net::IpAddr;

pub use login::Login;
use method::{Buffer, Capture, Parameters, Rules};
pub use probe::{PortState, probe};

pub use crate::adb::LARGEST_OUTPUT;

/// Reads all that iperf3 3.1 to 3.21 printed, with `-J` or `--json-stream`.
pub fn read(raw: &[u8], rules: Rules) -> Capture {
    // Both versions read a capture alike.
    let (Rules::V1 | Rules::V2) = rules;
    Capture::new(output::parse(&String::from_utf8_lossy(raw)))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version(u16, u16);

impl Version {
    /// The first with `--snd-timeout`, without which a dead link looks like a frozen server.
    pub(crate) const OLDEST_USABLE: Self = Self(3, 12);
    const FIRST_STREAMING: Self = Self(3, 17);

    /// From text such as `3.17.1` or `3.12+`.
    pub fn parse(text: &str) -> Option<Self> {
        let mut numbers = text.split(|c: char| !c.is_ascii_digit()).map(str::parse);
        Some(Self(numbers.next()?.ok()?, numbers.next()?.ok()?))
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.0, self.1)
    }
}

/// The arguments for a download (§65). None of them needs quoting.
pub(crate) fn arguments(
    server: IpAddr,
    port: u16,
    parameters: Parameters,
    version: Option<Version>,
) -> String {
    let buffer = match parameters.buffer {
        Buffer::Length => "-l",
        Buffer::Window => "-w",
    };
    // A stream keeps its samples even if iperf3 is killed.
    let streams = version >= Some(Version::FIRST_STREAMING);
    // No --rcv-timeout: a short one would truncate exactly the runs with bad coverage.
    format!(
        "-c {server} -p {port} -R -P {} -t {} -i 1 {buffer} {} {} --connect-timeout {} --snd-timeout {}",
        Parameters::STREAMS,
        parameters.seconds,
        Parameters::BUFFER_BYTES,
        if streams { "--json-stream --forceflush" } else { "-J" },
        parameters.connect_timeout().as_millis(),
        parameters.send_timeout().as_millis(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_arguments_are_those_of_the_decision() {
        let server = [127, 0, 0, 1].into();
        assert_eq!(
            arguments(server, 5201, Parameters::default(), Version::parse("3.12")),
            "-c 127.0.0.1 -p 5201 -R -P 5 -t 30 -i 1 -l 8192 -J \
             --connect-timeout 5000 --snd-timeout 10000"
        );
        let window = Parameters { buffer: Buffer::Window, ..Parameters::default() };
        let newer = arguments(server, 5201, window, Version::parse("3.17.1"));
        assert!(newer.contains(" -w 8192 --json-stream "), "{newer}");
    }

    #[test]
    fn versions_compare_as_numbers() {
        assert!(Version::parse("3.9") < Some(Version::OLDEST_USABLE));
        assert_eq!(Version::parse("3.12+"), Some(Version::OLDEST_USABLE));
    }
}
