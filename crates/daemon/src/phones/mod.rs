//! Finds phones, and prepares them for measuring.

mod found;
pub mod list;
pub mod setup;
