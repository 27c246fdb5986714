//! The manual's tables say what the program says.

use method::{Cause, Doubt};
use strum::VariantArray;

use crate::program::in_repository;

#[test]
fn every_cause_and_doubt_is_in_the_manual_word_for_word() {
    let manual = std::fs::read_to_string(in_repository("docs/faults.md")).unwrap();
    let causes = Cause::VARIANTS
        .iter()
        .map(|cause| format!("| `{cause}` | {} | {} |", cause.sentence(), cause.remedy()));
    let doubts =
        Doubt::VARIANTS.iter().map(|doubt| format!("| `{doubt}` | {} |", doubt.sentence()));
    let missing: Vec<_> = causes.chain(doubts).filter(|row| !manual.contains(row)).collect();
    assert!(missing.is_empty(), "docs/faults.md lacks:\n{}", missing.join("\n"));
}
