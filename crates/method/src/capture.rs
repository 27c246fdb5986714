//! What iperf3's output alone shows: a run's samples, its speed (§48) and how it ended.

use serde::{Deserialize, Serialize};

use crate::{Buffer, Parameters, Speed};

/// A longer sample means that the phone's clock ticks slipped.
const MAX_SAMPLE_S: f64 = 1.5;
/// How much of the last second may be missing. Real phones keep within 4%.
const SLACK_S: f64 = 0.1;

/// iperf3's output, parsed but not yet believed.
#[derive(Clone, Debug, Default)]
pub struct Transcript {
    pub version: Option<String>,
    /// The test's id, which the server logs too.
    pub cookie: Option<String>,
    /// Present once the test has begun.
    pub setup: Option<TestSettings>,
    /// As printed, repeats included.
    pub intervals: Vec<Interval>,
    pub error_kind: Option<IperfError>,
    /// iperf3's own words for what went wrong.
    pub error: Option<String>,
}

/// The parameters that iperf3 says it used.
#[derive(Clone, Debug, PartialEq)]
pub struct TestSettings {
    pub tcp: bool,
    pub download: bool,
    pub streams: u32,
    pub seconds: u16,
    pub length: u32,
    /// 0 where the socket buffer was left to the kernel.
    pub window: u32,
    /// Whatever else would change a speed, such as "a rate limit".
    pub extras: Vec<&'static str>,
}

impl From<Parameters> for TestSettings {
    fn from(parameters: Parameters) -> Self {
        let (length, window) = match parameters.buffer {
            Buffer::Length => (Parameters::BUFFER_BYTES, 0),
            Buffer::Window => (128 * 1024, Parameters::BUFFER_BYTES),
        };
        let (streams, seconds) = (Parameters::STREAMS, parameters.seconds);
        Self { tcp: true, download: true, streams, seconds, length, window, extras: Vec::new() }
    }
}

/// The sum over the streams for one stretch, in seconds from the test's start.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub start: f64,
    pub end: f64,
    pub bytes: u64,
    pub speed: Speed,
}

/// What iperf3's error comes down to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IperfError {
    /// No route, no answer, or a connection that timed out.
    LinkDown,
    /// The other end closed or reset the connection.
    Closed,
    /// Either of the two above: 3.12 overwrites its first error with this one.
    BrokenPipe,
    Busy,
    Refused,
    Signal,
    Misconfigured,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Ending {
    /// Every second has its own sample, whatever error followed.
    Complete,
    /// The test began and ended early, or its output simply stops.
    Cut,
    Unreachable,
    Busy,
    Refused,
    Stalled,
    Interrupted,
    Misconfigured,
    Unreadable,
}

/// A transcript with its whole samples picked out and its ending judged.
#[derive(Clone, Debug)]
pub struct Capture {
    pub ending: Ending,
    /// One for each whole second from the start, up to the first that is missing.
    pub samples: Vec<Speed>,
    pub bytes: u64,
    pub transcript: Transcript,
}

impl Capture {
    pub fn new(transcript: Transcript) -> Self {
        let mut intervals = transcript.intervals.clone();
        // On an error iperf3 prints its last interval a second time.
        intervals.dedup_by(|next, last| next.start == last.start);
        let bytes = intervals.iter().fold(0u64, |sum, next| sum.saturating_add(next.bytes));
        let seconds = transcript.setup.as_ref().map_or(0, |setup| setup.seconds.into());
        let (samples, stalled) = whole_seconds(&intervals, seconds);

        let begun = transcript.setup.is_some() || !intervals.is_empty();
        let ending = match transcript.error_kind {
            _ if seconds > 0 && samples.len() == seconds => Ending::Complete,
            _ if stalled => Ending::Stalled,
            Some(IperfError::Signal) => Ending::Interrupted,
            Some(IperfError::Misconfigured) if intervals.is_empty() => Ending::Misconfigured,
            _ if begun => Ending::Cut,
            Some(IperfError::LinkDown) => Ending::Unreachable,
            Some(IperfError::Busy) => Ending::Busy,
            Some(IperfError::Refused | IperfError::Closed | IperfError::BrokenPipe) => {
                Ending::Refused
            }
            Some(IperfError::Misconfigured | IperfError::Other) | None => Ending::Unreadable,
        };
        Self { ending, samples, bytes, transcript }
    }

    /// The mean of the samples (§48), where they are all there.
    pub fn speed(&self) -> Option<Speed> {
        Speed::mean(&self.samples).filter(|_| self.ending == Ending::Complete)
    }

    /// Whether the server sent data or said that it was busy. Either proves that it was up.
    pub fn reached_server(&self) -> bool {
        self.bytes > 0 || self.ending == Ending::Busy
    }

    /// How the test differed from what was asked, in words.
    pub fn deviations(&self, asked: Parameters) -> Vec<String> {
        let Some(setup) = &self.transcript.setup else { return Vec::new() };
        let wanted = TestSettings::from(asked);
        let mut found = Vec::new();
        if !setup.tcp {
            found.push("another protocol than TCP".into());
        }
        if !setup.download {
            found.push("an upload, not a download".into());
        }
        if setup.streams != wanted.streams {
            found.push(format!("streams: {}, not {}", setup.streams, wanted.streams));
        }
        if setup.seconds != wanted.seconds {
            found.push(format!("duration: {} s, not {} s", setup.seconds, wanted.seconds));
        }
        if asked.buffer == Buffer::Length && setup.length != wanted.length {
            found
                .push(format!("buffer length (-l): {} bytes, not {}", setup.length, wanted.length));
        }
        if setup.window != wanted.window {
            let size = |bytes| if bytes == 0 { "unset".into() } else { format!("{bytes} bytes") };
            found.push(format!("window (-w): {}, not {}", size(setup.window), size(wanted.window)));
        }
        found.extend(setup.extras.iter().map(|&extra| extra.into()));
        found
    }
}

/// The samples that tile the test from its start, and whether a slipped tick ended them.
fn whole_seconds(intervals: &[Interval], seconds: usize) -> (Vec<Speed>, bool) {
    let mut samples = Vec::new();
    let mut reached = 0.0;
    for (index, interval) in intervals.iter().take(seconds).enumerate() {
        if (interval.start - reached).abs() > SLACK_S {
            break;
        }
        if interval.end - interval.start > MAX_SAMPLE_S {
            return (samples, true);
        }
        // Only the final interval can be a stump: a short one elsewhere makes up for a late tick.
        let is_final = index + 1 == intervals.len().min(seconds);
        let due = (index + 1) as f64;
        if interval.end < due - if is_final { SLACK_S } else { MAX_SAMPLE_S - 1.0 } {
            break;
        }
        samples.push(interval.speed);
        reached = interval.end;
    }
    (samples, false)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn capture(ends: &[f64], error_kind: Option<IperfError>) -> Capture {
        let starts = [0.0].into_iter().chain(ends.iter().copied());
        let speed = Speed::from_mbps(8.0).unwrap();
        let intervals =
            starts.zip(ends).map(|(start, &end)| Interval { start, end, bytes: 1_000_000, speed });
        Capture::new(Transcript {
            setup: Some(Parameters { seconds: 3, buffer: Buffer::Length }.into()),
            intervals: intervals.collect(),
            error_kind,
            ..Transcript::default()
        })
    }

    #[test]
    fn an_error_after_whole_samples_changes_nothing() {
        let capture = capture(&[1.0, 2.0, 3.0], Some(IperfError::Signal));
        assert_eq!((capture.ending, capture.speed()), (Ending::Complete, Speed::from_mbps(8.0)));
    }

    #[test]
    fn a_stump_is_no_sample() {
        let capture = capture(&[1.0, 2.0, 2.6], Some(IperfError::Signal));
        assert_eq!((capture.ending, capture.samples.len()), (Ending::Interrupted, 2));
    }

    #[test]
    fn a_late_tick_is_fine_up_to_half_a_second() {
        assert_eq!(capture(&[1.4, 2.0, 3.0], None).ending, Ending::Complete);
        assert_eq!(capture(&[1.6, 2.0, 3.0], None).ending, Ending::Stalled);
    }

    #[test]
    fn what_follows_the_last_second_is_left_out() {
        assert_eq!(capture(&[1.0, 2.0, 3.0, 3.04], None).samples.len(), 3);
        assert_eq!(capture(&[1.0, 2.0, 3.0, 25.0], None).ending, Ending::Complete);
    }

    #[test]
    fn half_second_intervals_are_not_taken_for_seconds() {
        assert_eq!(capture(&[0.5, 1.0, 1.5, 2.0, 2.5, 3.0], None).speed(), None);
    }
}
