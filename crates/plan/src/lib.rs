//! A campaign's plan (§56–60): sectors and their people, the draw, stops on roads, and routes.

mod crs;
pub mod days;
mod draw;
mod folder;
mod formats;
mod join;
mod outline;
pub mod places;
mod population;
mod request;
pub mod roads;
mod shapes;
mod tour;
mod verify;
pub mod work;

use std::fmt::Display;
use std::path::Path;

pub use crs::Crs;
pub use draw::{Drawn, MAX_POINTS, Point, Terms, draw, random_seed};
pub use folder::{Folder, Plan, refuse_existing, write_private};
pub use join::Summary;
pub use outline::{Outline, Province};
pub use request::DrawRequest;
pub use tour::{length_km, tour};
pub use verify::verify;

/// What is wrong, where, and what to do.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    fn in_file(path: &Path, words: impl Display) -> Self {
        Self(format!("{}: {words}", path.display()))
    }
}

impl From<files::table::Error> for Error {
    fn from(error: files::table::Error) -> Self {
        Self(error.to_string())
    }
}

impl From<files::text::Error> for Error {
    fn from(error: files::text::Error) -> Self {
        Self(error.to_string())
    }
}

/// Is told what a long step is doing.
pub type Progress<'a> = &'a (dyn Fn(&str) + Sync);
