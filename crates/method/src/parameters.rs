//! How a run is made (§65), and the waiting times that follow from its length.

use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, de};

/// A phone gets this many attempts in a visit, so a void run is repeated at most twice (ours).
pub const MAX_ATTEMPTS: usize = 3;

/// The two readings of §65's "TCP buffer of 8192 bytes".
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum Buffer {
    /// iperf3's `-l`, the size of each read and write. The default (ours).
    #[default]
    Length,
    /// iperf3's `-w`, the socket buffer. It caps the speed by the round trip.
    Window,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parameters {
    #[serde(deserialize_with = "seconds_in_range")]
    pub seconds: u16,
    pub buffer: Buffer,
}

fn seconds_in_range<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u16, D::Error> {
    let (seconds, max) = (u16::deserialize(deserializer)?, Parameters::MAX_SECONDS);
    let error = || de::Error::custom(format!("a run must last between 1 and {max} seconds"));
    (1..=max).contains(&seconds).then_some(seconds).ok_or_else(error)
}

impl Default for Parameters {
    fn default() -> Self {
        Self { seconds: Self::SECONDS, buffer: Buffer::default() }
    }
}

impl Parameters {
    /// §65.
    pub const STREAMS: u32 = 5;
    /// §65.
    pub const BUFFER_BYTES: u32 = 8192;
    /// §65.
    pub const SECONDS: u16 = 30;
    /// For a rehearsal.
    pub const MAX_SECONDS: u16 = 600;

    /// Whether runs made like this can enter a real verdict.
    pub fn follow_the_decision(self) -> bool {
        self.seconds == Self::SECONDS
    }

    /// The length of a download, and also how long a phone may try to connect (ours).
    pub fn duration(self) -> Duration {
        Duration::from_secs(self.seconds.into())
    }

    /// How long a restarted phone or radio gets to find its network: four runs' time (ours).
    pub fn grace(self) -> Duration {
        4 * self.duration()
    }

    /// How long one try waits for the server's answer. Several tries fit in a run.
    pub fn connect_timeout(self) -> Duration {
        (self.duration() / 2).clamp(Duration::from_secs(1), Duration::from_secs(5))
    }

    /// After how long without an acknowledgement the phone gives its link up for dead.
    pub fn send_timeout(self) -> Duration {
        self.duration().clamp(Duration::from_secs(3), Duration::from_secs(10))
    }

    /// By when iperf3 ends by itself, even over a dead link. Only a frozen server outlasts this.
    pub fn deadline(self) -> Duration {
        self.connect_timeout() + self.duration() + 2 * self.send_timeout()
    }

    /// For the short download that shows the server to be up, and counts for nothing.
    pub fn for_witness(self) -> Self {
        Self { seconds: self.seconds.min(4), ..self }
    }
}
