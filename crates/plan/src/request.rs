//! The inputs of a draw.

use std::path::PathBuf;

use method::BufferMode;

use crate::Crs;

/// The input files and the settings for [`draw()`](crate::draw()).
pub struct DrawRequest {
    /// The path of Statbel's file of sector shapes.
    pub sectors: PathBuf,
    /// The path of Statbel's table of the population of each sector.
    pub population: PathBuf,
    /// The number of points to draw, without the reserve.
    pub points: u32,
    /// The text from which all the random numbers are derived.
    pub seed: String,
    /// The reading of "TCP buffer of 8192 bytes" that the campaign will use.
    pub buffer: BufferMode,
    /// Whether the plan is for a region only. If so, any number of people may live in sectors that
    /// have no shape.
    pub partial: bool,
    /// The coordinate system of the shapes, for a file that does not state its own.
    pub crs: Option<Crs>,
}
