use anyhow::{Result, bail};
use daemon::control::{Call, NotRunning, Reply, Request};
use daemon::settings::Settings;
use daemon::{Memory, Notice, batch};
use files::UsageError;
use journal::{Journal, Lock, Outstanding};
use report::terminal;
use report::text::count;
use sync::{Office, Sender};

use crate::print::Printer;

pub(crate) async fn run(settings: &Settings, printer: Printer) -> Result<()> {
    let remedy = "the settings have no [sync]: add the one that `roofbox archive init` prints";
    let office = settings.office.as_ref().ok_or_else(|| UsageError(remedy.into()))?;
    let lacks = match Call::make(&settings.state_dir, &Request::Sync).await {
        Err(error) if error.is::<NotRunning>() => without_the_daemon(settings, office).await?,
        called => {
            let (mut reply, mut call) = called?;
            loop {
                match reply {
                    Reply::Synced(lacks) => break lacks,
                    Reply::Failed(why) => bail!(why),
                    _ => reply = call.next().await?,
                }
            }
        }
    };
    if lacks.other_history {
        terminal::note(format_args!("WARNING: {}", Notice::OtherHistory));
    }
    printer
        .report(&lacks, || "The office has everything, and its receipt is in the journal.\n".into())
}

async fn without_the_daemon(settings: &Settings, office: &Office) -> Result<Outstanding> {
    let Settings { state_dir, vehicle, .. } = settings;
    let lock = Lock::take(state_dir)?;
    journal::damage::set_aside_if_damaged(&lock, None).await?;
    let mut journal = Journal::open(&lock, vehicle).await?;
    let phones = settings.usb_ports();
    let uplink = |remote| rig::uplink::towards(remote, &phones);
    let mut sender = Sender::new(state_dir, vehicle, office, &uplink).await?;
    let sent = loop {
        let receipt = match sender.send_next().await {
            Ok(Some(receipt)) => receipt,
            Ok(None) => break Ok(()),
            // Such an office still hands out work lists.
            Err(error @ sync::Error::OfficeOutdated(_)) => break Err(error),
            Err(error) => return Err(error.into()),
        };
        journal.append(&batch(None).with(None, &receipt)).await?;
        terminal::passing(format_args!("{} to go", count(sender.outstanding().visits, "visit")));
    };
    if let Some(entry) = sender.fetch_work(Memory::recall(state_dir).await?.assigned).await? {
        journal.append(&batch(None).with(None, &entry)).await?;
        terminal::note("The office had a new work list: see `roofbox work`.");
    }
    let lacks = sender.outstanding();
    journal.close().await?;
    Ok(sent.map(|()| lacks)?)
}
