//! Makes the plan of a campaign (§56–60): the random points, their stops on roads, and the routes.
//!
//! The steps, in order:
//!
//! - [`draw()`] takes a [`DrawRequest`], reads Statbel's sector shapes and population, and returns
//!   the points as [`DrawResult`]. The same [`DrawTerms`] always give the same points.
//! - [`PlanFolder`] stores the points with their [`Plan`], and [`verify()`] repeats the draw to check
//!   them. [`inspect()`] also checks the stops.
//! - [`stops::find`] finds each point's stop on the road network, within the [`Country`].
//! - [`tour()`] orders the stops as one round trip. [`days::plan`] divides them into working days.
//!   [`days::work_list_csv`] writes a vehicle's work list, which [`work::read`] reads back.
//!
//! The steps after the draw exchange tables of points, which are read as [`places::PointTable`].
//!
//! This crate builds on `method` for the basic types, on `files` for tables, and on `roads`.
//! The `roofbox plan` commands call it, `campaign` judges visits against its points, and `report`
//! draws its maps.

mod country;
mod crs;
pub mod days;
mod draw;
mod folder;
mod formats;
mod inspect;
mod join;
mod outline;
pub mod places;
mod population;
mod request;
mod shapes;
pub mod stops;
mod tour;
mod verify;
pub mod work;

use std::fmt::Display;
use std::path::Path;

pub use country::Country;
pub use crs::Crs;
pub use draw::{DrawResult, DrawTerms, MAX_POINTS, Point, SamplingFrame, draw, random_seed};
pub use folder::{Plan, PlanFolder, refuse_existing, write_private};
pub use inspect::inspect;
pub use join::JoinSummary;
pub use outline::{Outline, Province};
pub use population::MunicipalityName;
pub use request::DrawRequest;
pub use tour::{length_km, tour};
pub use verify::verify;

/// An error message for the user, which says what is wrong, where, and what to do.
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

/// A callback that receives progress messages from a slow step, such as "Reading the roads: 40%".
pub type Progress<'a> = &'a (dyn Fn(&str) + Sync);
