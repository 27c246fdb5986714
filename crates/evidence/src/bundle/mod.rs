//! A bundle: a folder with a stretch of the journal, tables and raw captures made from it, and a
//! signed list of their hashes.

mod contents;
mod export;
mod verify;

pub use export::{Exported, export};
pub use verify::{Bundle, Verified};

const MANIFEST: &str = "manifest.json";
const README: &str = "README.txt";
