//! A module for each command.

pub(crate) mod check;
pub(crate) mod demo;
pub(crate) mod inspect;
pub(crate) mod phones;
pub(crate) mod run;
pub(crate) mod start;
pub(crate) mod status;
pub(crate) mod visits;
