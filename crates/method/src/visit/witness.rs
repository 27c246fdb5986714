//! The search for a witness: after the runs, a phone that worked shows that the server is up (ours).

use crate::{Download, PhoneName, Run, Witness};

const MAX_TRIES: usize = 4;

#[derive(Debug, Default)]
pub(super) struct WitnessSearch {
    pub witnesses: Vec<Witness>,
    pub tries: Vec<Download>,
    /// The phone that is downloading.
    pub asked: Option<PhoneName>,
}

impl WitnessSearch {
    /// The phone to try next: those whose link was alive at their last run, the latest first.
    pub(super) fn candidate<'a>(&self, runs: &'a [Run]) -> Option<&'a PhoneName> {
        let mut worked: Vec<_> =
            runs.iter().rev().filter(|run| run.observed.reached_server).collect();
        worked.sort_by_key(|run| (run.finding.needs_witness(), run.finding.cause().is_some()));
        let in_turn = worked.into_iter().cycle().take(MAX_TRIES).nth(self.tries.len());
        in_turn.map(|run| &run.phone)
    }
}
