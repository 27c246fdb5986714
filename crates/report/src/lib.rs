//! Presents plans and campaigns to people: reports, dossiers, maps, data files and the review page.
//!
//! - [`campaign_report`] and [`operator_report`] render the documents in a [`Language`].
//!   [`documents::write`] writes all of them to a folder, with the results as data files.
//! - [`review_page`] renders the reviewer's page, and [`review_server`] serves it.
//! - [`office`] serves the office's pages to the people who are invited.
//! - [`draw_and_write_plan`] draws a plan and writes it with its map.
//! - [`text`], [`terminal`], [`http`] and [`Translations`] are also used by the crates above this
//!   one.
//!
//! Each document is a single HTML file that needs no network and prints well. Rendering never reads
//! a clock, so the same archive always gives the same HTML and data files.
//!
//! This crate builds on `campaign` and `plan`, which derive the results that it shows. The command
//! line and the `daemon` crate call it.

mod amendments;
mod calls;
mod charts;
mod data;
mod decision_form;
mod decisions;
mod document;
pub mod documents;
mod dossier;
pub mod http;
mod map;
pub mod office;
mod page;
mod pdf;
mod plan_map;
mod queue;
pub mod review_server;
mod server;
mod spool;
mod streets;
pub mod terminal;
pub mod text;
mod translations;
mod verdict;
mod watch_chart;

pub use amendments::{amendment_sentence, describe_changed_terms};
pub use calls::describe_call;
pub use document::{Cover, campaign_report, operator_report};
pub use map::Viewport;
pub use plan_map::draw_and_write_plan;
pub use queue::{FormState, review_page};
pub use streets::{STREETS_CSS, draw_streets};
pub use translations::{Language, Translations};
pub use verdict::verdict_sentence;
