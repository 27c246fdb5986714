//! The little that the tables of runs need of a run's evidence.

use method::{Evidence, Moment, Radio};

/// When and where a run was on the network. It is far smaller than the run's evidence.
#[derive(Clone, Debug, Default)]
pub struct RunSummary {
    /// The start of its first try and the end of its last one. Without a try, they are the run's own.
    /// A run that a power cut ended has no times.
    pub moments: Option<[Moment; 2]>,
    /// The server's port in its last try.
    pub port: Option<u16>,
    /// The phone's radio before the run.
    pub before: Option<Radio>,
    /// The phone's radio after the run.
    pub after: Option<Radio>,
}

impl RunSummary {
    pub(crate) fn of(Evidence { started, ended, snapshots, downloads, .. }: &Evidence) -> Self {
        let radios = || snapshots.iter().map(|own| &own.reading.radio);
        let moments = [
            downloads.first().map_or(*started, |first| first.started),
            downloads.last().map_or(*ended, |last| last.ended),
        ];
        Self {
            moments: (!snapshots.is_empty()).then_some(moments),
            port: downloads.last().map(|last| last.port),
            before: radios().next().cloned(),
            after: radios().skip(1).next_back().cloned(),
        }
    }
}
