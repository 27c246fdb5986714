//! Writes and checks the part of the archive that one operator may see.
//!
//! The operator gets the heading of every record. It gets the bodies of its own records, and of the
//! visit and office records that belong to no operator. The headings form the complete hash chain
//! and name the operator of each record, so the operator can check that none of its own records is
//! withheld.

use std::collections::{BTreeMap, BTreeSet};

use evidence::MAX_RECORDS;
use evidence::signed_folder::{FolderWriter, SignedFolder, sha256};
use futures_util::TryStreamExt;
use journal::copy::JournalExtract;
use journal::entry::Contact;
use journal::store::select_without_bodies_where;
use journal::{GENESIS_LINK, JOURNAL_FILE, ReadDepth, Record, StoredCall, StoredVisit};
use method::{OperatorId, Rules};

use super::records::fetch;
use super::visits::VisitCollector;
use super::{Archive, Detail, OFFICE_VEHICLE_ID, VisitsAndRemarks};
use crate::Error;

fn is_disclosed(record: &Record, to: &OperatorId) -> bool {
    match &record.operator {
        Some(owner) => owner == to.as_str(),
        None => record.visit.is_some() || record.vehicle == OFFICE_VEHICLE_ID,
    }
}

impl Archive {
    /// Writes the package's journal for the operator `to`, and that operator's captures as separate
    /// files. Records that the operator may not see are written without their body and salt.
    pub async fn write_operator_records(
        &mut self,
        to: &OperatorId,
        writer: &mut FolderWriter,
    ) -> Result<(), Error> {
        let query =
            select_without_bodies_where("operator != ?", "ORDER BY vehicle, journal, seq, link");
        let (mut copy, mut collector) =
            (JournalExtract::create(&writer.path(JOURNAL_FILE)).await?, VisitCollector::default());
        let mut records = fetch(query.bind(to.to_string()), &mut self.db);
        while let Some(record) = records.try_next().await? {
            if !is_disclosed(&record, to) {
                copy.add(&Record { salt: String::new(), ..record.without_body() }).await?;
                continue;
            }
            copy.add(&record).await?;
            if let Some(visit) = collector.add(record)? {
                visit
                    .capture_files()
                    .into_iter()
                    .try_for_each(|(name, raw)| writer.write(&name, raw))?;
                collector.forget_ended_visits();
            }
        }
        copy.finish().await?;
        Ok(writer.add_written_file(JOURNAL_FILE)?)
    }
}

/// The verified contents of an operator's package.
pub struct VerifiedPackage {
    pub visits: VisitsAndRemarks,
    /// The office's records that the operator may see.
    pub office: Vec<Record>,
    /// The SHA-256 of each capture, keyed by its path in the package.
    pub captures: BTreeMap<String, String>,
    /// The number of records whose previous record is not in the package.
    pub gaps: u64,
}

/// Reads and verifies the package of the operator `to`.
///
/// It checks the hash chain, that none of the operator's records is withheld, and that each of its
/// runs follows from the raw capture. The visits are then judged under the campaign's `rules`.
pub async fn verify_operator_records(
    signed: &SignedFolder,
    to: &OperatorId,
    rules: Rules,
) -> Result<VerifiedPackage, Error> {
    let mut journal =
        JournalExtract::open_untrusted(&signed.folder.join(JOURNAL_FILE), MAX_RECORDS).await?;
    let (mut collector, mut office, mut captures) =
        (VisitCollector::default(), Vec::new(), BTreeMap::new());
    let (mut links, mut gaps) = (BTreeSet::from([GENESIS_LINK.to_owned()]), 0);
    let mut consistency = Ok(());
    let mut records = journal.stream(None, ReadDepth::Captures);
    while let Some(mut record) = records.try_next().await? {
        if links.len() as i64 > MAX_RECORDS {
            return Err(evidence::Error::TooManyRecords.into());
        }
        let disclosed = is_disclosed(&record, to);
        match (disclosed, record.salt.is_empty()) {
            (true, true) => {
                return Err(record
                    .error_with_problem(format!(
                        "of {} is withheld, although {to} has the right to see it",
                        record.vehicle
                    ))
                    .into());
            }
            (false, _) => (record.salt, record.body) = ("withheld".into(), None),
            (true, false) => {}
        }
        record.check(None)?;
        gaps += u64::from(!links.contains(&record.previous));
        if !links.insert(record.link.clone())
            || (record.vehicle == OFFICE_VEHICLE_ID && !links.contains(&record.previous))
        {
            return Err(record
                .error_with_problem("occurs twice, or follows an office record that is left out")
                .into());
        }
        if disclosed && record.vehicle == OFFICE_VEHICLE_ID {
            office.push(record);
        } else if disclosed && consistency.is_ok() {
            let call = StoredCall::check(&record)
                .map_err(|why| evidence::Error::Inconsistent(why.to_string()).into());
            consistency = call.and_then(|()| collector.add(record)).and_then(|ended| {
                let Some(visit) = ended else { return Ok(()) };
                captures.extend(
                    visit.capture_files().into_iter().map(|(name, raw)| (name, sha256(raw))),
                );
                check_runs(visit)?;
                visit.rejudge_under(rules);
                Detail::Summaries.reduce(visit);
                Ok(())
            });
        }
    }
    drop(records);
    journal.close().await?;
    consistency?;
    let mut visits = collector.finish();
    for visit in visits.all.iter_mut().filter(|visit| visit.ended.is_none()) {
        check_runs(visit)?;
        visit.rejudge_under(rules);
    }
    Ok(VerifiedPackage { visits, office, captures, gaps })
}

fn check_runs(visit: &StoredVisit) -> Result<(), Error> {
    for stored in &visit.runs {
        let follows = visit
            .setup()
            .team_of(&stored.run.phone)
            .zip(stored.evidence.as_ref())
            .is_some_and(|(team, evidence)| {
                let contact = evidence.downloads.last().map(|last| {
                    Contact::new(visit.setup(), &stored.run.phone, Some(stored.number), last)
                });
                evidence.judge(visit.setup(), team, &stored.run.phone) == stored.run
                    && contact
                        .is_none_or(|own| visit.contacts.contains(&own) || visit.ended.is_none())
            });
        if !follows {
            return Err(evidence::Error::Inconsistent(format!(
                "visit {}: run {} does not follow from its raw capture",
                visit.id, stored.number
            ))
            .into());
        }
    }
    Ok(())
}
