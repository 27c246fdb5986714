//! Writes all of a campaign's documents to a folder.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use archive::{Archive, Detail};
use campaign::{Assignment, Campaign, LeftOut, package};
use method::Operator;
use rayon::prelude::*;
use roads::map::StreetMap;
use strum::VariantArray;

use crate::spool::SpooledFile;
use crate::{Cover, Language, data, terminal};

/// Which documents to write, and where.
pub struct Options {
    /// The folder to write to, which must be new or empty.
    pub out: PathBuf,
    /// The languages to write. If this is empty, all three are written.
    pub language: Vec<Language>,
    /// Whether to write each operator's signed package too.
    pub packages: bool,
    /// Whether to print each HTML file as PDF too.
    pub pdf: bool,
    /// The street map to draw in the dossiers.
    pub map: Option<StreetMap>,
    /// The date, the reference and the signatories.
    pub cover: Cover,
}

/// Writes the documents of the campaign in `archive`, and returns the sorted names of the files and
/// folders that it wrote.
pub async fn write(
    archive: &Path,
    Options { out, language, packages, pdf, map, cover }: &Options,
) -> Result<Vec<String>> {
    if fs::read_dir(out).is_ok_and(|mut entries| entries.next().is_some()) {
        bail!(
            "{} is not empty, and documents are never overwritten: choose another --out",
            out.display()
        );
    }
    let mut archive = Archive::open(archive).await?;
    terminal::progress("Reading the archive");
    let mut campaign = Campaign::load(&mut archive, Detail::Summaries).await?;
    campaign.read_watches_of_dossiers(&mut archive).await?;
    if *packages {
        archive.key()?;
        package::check_closed(&campaign)?;
        let others = campaign
            .assignments
            .iter()
            .filter(|&assignment| *assignment == Assignment::LeftOut(LeftOut::OtherPlan))
            .count();
        if others > 0 {
            terminal::note(format_args!(
                "WARNING: the packages show where visits of another plan were made ({others} in all). Hand them over only once that plan is no longer secret (§31)."
            ));
        }
    }
    let plan = &campaign.setup.plan;
    if !plan.invented && cover.data_year.or(plan.data_year()).is_none() {
        terminal::note(
            "WARNING: the names of Statbel's files do not give their year, so the documents lack it. Give it with --statbel-year.",
        );
    }
    let languages =
        Language::VARIANTS.iter().filter(|own| language.is_empty() || language.contains(own));
    let readers = || [None].into_iter().chain(campaign.setup.operators.iter().map(Some));
    let pages: Vec<_> =
        languages.flat_map(|&language| readers().map(move |reader| (language, reader))).collect();
    let render = |(language, reader): (Language, Option<&Operator>)| {
        let (name, html) = match reader {
            None => ("report".into(), crate::campaign_report(&campaign, cover, language)),
            Some(own) => (
                format!("dossiers-{}", own.id),
                crate::operator_report(&campaign, own, map.as_ref(), cover, language),
            ),
        };
        SpooledFile::new(format!("{name}-{language}.html"), html.as_bytes())
    };
    let export = |name: String| {
        let contents = data::file(&campaign, &name)?.unwrap_or_default();
        SpooledFile::new(name, &contents)
    };
    let data = data::file_names(&campaign).into_par_iter().map(export);
    let mut files: Vec<_> = pages.into_par_iter().map(render).chain(data).collect::<Result<_>>()?;
    if *pdf {
        files.extend(crate::pdf::print_all(&files).await?);
    }
    let mut names = Vec::new();
    for file in files {
        plan::write_private(&[(out.join(&file.name), file.read()?)])?;
        names.push(file.name);
    }

    let mut packing = Vec::new();
    for operator in campaign.setup.operators.iter().filter(|_| *packages) {
        terminal::progress(format_args!("Writing the package of {}", operator.name));
        let is_own = |name: &&String| {
            let stem = name.rsplit_once('.').map_or("", |(stem, _)| stem);
            Language::VARIANTS
                .iter()
                .any(|language| stem == format!("dossiers-{}-{language}", operator.id))
        };
        let documents: Vec<_> = names.iter().filter(is_own).collect();
        let folder = package::write(&campaign, &mut archive, &operator.id, &documents, out).await?;
        let name = folder.file_name().unwrap_or_default().display();
        names.extend([format!("{name}/"), format!("{name}.zip")]);
        // One package is packed while the next is written.
        packing.push(tokio::task::spawn_blocking(move || pack(&folder)));
    }
    for packed in packing {
        packed.await??;
    }
    archive.close().await?;
    names.sort();
    Ok(names)
}

/// Writes `folder` as a zip file beside it, which appears only when it is whole.
fn pack(folder: &Path) -> Result<()> {
    let (partial, zip) =
        (folder.with_added_extension("partial"), folder.with_added_extension("zip"));
    let packed = files::zipped::pack(folder, &partial).and_then(|()| fs::rename(&partial, &zip));
    packed
        .inspect_err(|_| _ = fs::remove_file(&partial))
        .with_context(|| format!("cannot write {}", zip.display()))
}
