//! Tests how the main loop handles a failed task. No external input is known to make a task panic,
//! so these tests cause the panic from inside the daemon.

use std::future::pending;

use journal::{Kind, ReadDepth, Reader};

use super::*;
use crate::supervisor::Tasks;

#[tokio::test]
async fn a_task_that_panics_ends_the_daemon_and_the_journal_says_why() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("rig.toml");
    let port = std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
    let phones =
        [1, 2].map(|n| format!("{{ name = 'P{n}', operator = 'proximus', serial = 'S{n}' }}"));
    let text = format!(
        "vehicle = {{ id = 'van-1', state_dir = 'state' }}\nadb.port = {port}\ngps.serial = 'absent'\n\
         server = {{ address = '127.0.0.1', ports = [5201] }}\nphone = [{}]",
        phones.join(", ")
    );
    std::fs::write(&file, text)?;
    let settings = Settings::read(&file)?;
    let journal = settings.state_dir.join(journal::JOURNAL_FILE);

    let daemon = Daemon::start(settings, ConsoleLink::new().0).await?;
    let mut tasks = Tasks::new(&daemon.supervisor);
    tasks.spawn("GPS", async { panic!("a bug") });
    assert!(daemon.run(pending()).await.is_err_and(|failure| failure.task == "GPS"));

    let mut troubles = Vec::new();
    let keep = |record: journal::Record| {
        if record.kind == Kind::Trouble {
            let entry::Trouble { task, error, .. } = record.parse()?;
            troubles.push((task, error));
        }
        Ok(())
    };
    let mut reader = Reader::open(&journal).await?.context("there is no journal")?;
    reader.for_each_record(None, ReadDepth::Findings, keep).await?;
    assert_eq!(troubles, [(Some("GPS".into()), "it panicked: a bug".into())]);
    Ok(())
}
