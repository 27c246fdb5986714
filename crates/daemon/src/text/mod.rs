//! Formats the van's status and its visits as plain text, for a terminal.

pub mod status;
pub mod visit;
