//! The search for a witness. After the runs, a phone that worked earlier makes a short download to
//! show that the server is up (ours).

use crate::{Download, PhoneName, Run, Witness};

const MAX_TRIES: usize = 4;

#[derive(Debug, Default)]
pub(super) struct WitnessSearch {
    pub witnesses: Vec<Witness>,
    pub tries: Vec<Download>,
    /// The phone that is making a witness download at this moment.
    pub asked: Option<PhoneName>,
}

impl WitnessSearch {
    /// Returns the phone to try next, or `None` if there is no candidate or no try is left.
    ///
    /// The candidates are the phones of the runs that reached the server. Runs whose link kept
    /// working come first, then runs that are not void, and then the most recent runs.
    pub(super) fn next_phone<'a>(&self, runs: &'a [Run]) -> Option<&'a PhoneName> {
        let mut worked: Vec<_> =
            runs.iter().rev().filter(|run| run.observed.reached_server).collect();
        worked.sort_by_key(|run| (run.finding.needs_witness(), run.finding.cause().is_some()));
        let in_turn = worked.into_iter().cycle().take(MAX_TRIES).nth(self.tries.len());
        in_turn.map(|run| &run.phone)
    }
}
