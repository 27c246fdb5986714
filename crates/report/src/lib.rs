//! Maps, charts and documents: single HTML files that need no network, and print well.
//!
//! Nothing here reads a clock, so the same archive gives the same bytes.

mod amendments;
mod charts;
mod data;
pub mod documents;
mod dossier;
pub mod http;
mod map;
mod overview;
mod page;
mod pdf;
mod plan_map;
mod queue;
pub mod review_server;
mod server;
pub mod terminal;
pub mod text;
mod translations;
mod verdict;

pub use amendments::{amendment_sentence, changed_terms};
pub use data::data_files;
pub use dossier::operator_report;
pub use overview::campaign_report;
pub use plan_map::draw_into;
pub use queue::{FormState, review_page};
pub use translations::{Language, Translations};
pub use verdict::sentence;
