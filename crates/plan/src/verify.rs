//! Repeats a plan's draw, to show that nobody picked its points.

use std::path::{Path, PathBuf};

use crate::{DrawRequest, Error, Plan, PlanFolder, Progress, draw};

/// Repeats the draw, and checks it against the plan's files and the `published` fingerprint.
///
/// `sectors` and `population` are the paths of Statbel's files. They are needed only if the files
/// are no longer where the draw read them.
pub async fn verify(
    folder: &PlanFolder,
    [sectors, population]: [Option<PathBuf>; 2],
    published: Option<&str>,
    progress: Progress<'_>,
) -> Result<Plan, Error> {
    let plan = folder.read_plan()?;
    let Plan { fingerprint, terms, sectors_file, population_file, .. } = &plan;
    if published.is_some_and(|published| !published.trim().eq_ignore_ascii_case(fingerprint)) {
        return Err(Error(format!(
            "this is not the plan that was published: its fingerprint is {fingerprint}"
        )));
    }
    let find = |given: Option<PathBuf>, used: &Path, option: &str| match given {
        None if !used.is_file() => Err(Error(format!(
            "the draw read {}, which is no longer there: give its path with {option} FILE",
            used.display()
        ))),
        given => Ok(given.unwrap_or_else(|| used.into())),
    };
    let request = DrawRequest {
        sectors: find(sectors, sectors_file, "--sectors")?,
        population: find(population, population_file, "--population")?,
        points: terms.points,
        seed: terms.seed.clone(),
        buffer: terms.buffer,
        partial: !terms.national,
        crs: Some(terms.crs),
    };
    let drawn = draw(&request, progress).await?;
    for (file, found, fixed) in [
        (&request.sectors, &drawn.terms.sectors_sha256, &terms.sectors_sha256),
        (&request.population, &drawn.terms.population_sha256, &terms.population_sha256),
    ] {
        if found != fixed {
            return Err(Error(format!(
                "{} is not the file that the plan was drawn from, whose SHA-256 is {fixed}",
                file.display()
            )));
        }
    }
    folder.check_matches_draw(&drawn)?;
    Ok(plan)
}
