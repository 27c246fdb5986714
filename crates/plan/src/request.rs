//! The inputs of a draw.

use std::path::PathBuf;

use method::Buffer;

use crate::Crs;

/// What to draw.
pub struct DrawRequest {
    pub sectors: PathBuf,
    pub population: PathBuf,
    pub points: u32,
    pub seed: String,
    pub buffer: Buffer,
    pub partial: bool,
    /// For shapes that do not say it themselves.
    pub crs: Option<Crs>,
}
