//! Detects when one of the daemon's long-lived tasks panics.
//!
//! If the daemon continued without a device's task, it would show stale readings or wait for ever
//! in a visit. It therefore journals the reason and exits, and systemd restarts it.

use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

/// A task has panicked, or has ended although it should run for as long as the daemon does.
#[derive(Debug, thiserror::Error)]
#[error("the task for {task} failed ({reason}). Start roofbox again, and report this as a bug")]
pub(crate) struct TaskFailure {
    pub task: String,
    pub reason: String,
}

/// Sends the failures of tasks to the daemon's main loop.
#[derive(Clone)]
pub(crate) struct Supervisor(mpsc::UnboundedSender<TaskFailure>);

impl Supervisor {
    pub(crate) fn new() -> (Self, mpsc::UnboundedReceiver<TaskFailure>) {
        let (sender, failures) = mpsc::unbounded_channel();
        (Self(sender), failures)
    }

    /// Runs `future`, and reports a panic in it as a failure of `task`.
    pub(crate) async fn run(self, task: String, future: impl Future<Output = ()>) {
        if let Err(failure) = catch_panic(&task, future).await {
            self.report(failure);
        }
    }

    pub(crate) fn report(&self, failure: TaskFailure) {
        let _ = self.0.send(failure);
    }
}

/// Runs `future`, and turns a panic in it into a failure of `task`.
pub(crate) async fn catch_panic<T>(
    task: &str,
    future: impl Future<Output = T>,
) -> Result<T, TaskFailure> {
    AssertUnwindSafe(future).catch_unwind().await.map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        TaskFailure { task: task.into(), reason: format!("it panicked: {text}") }
    })
}

/// A set of supervised tasks. Dropping the set ends them.
pub(crate) struct Tasks {
    supervisor: Supervisor,
    running: JoinSet<()>,
}

impl Tasks {
    pub(crate) fn new(supervisor: &Supervisor) -> Self {
        Self { supervisor: supervisor.clone(), running: JoinSet::new() }
    }

    /// Starts a task. The name `task` follows the words "the task for" in an error message.
    pub(crate) fn spawn(&mut self, task: &str, future: impl Future<Output = ()> + Send + 'static) {
        self.running.spawn(self.supervisor.clone().run(task.into(), future));
    }

    /// Ends all tasks, and waits until they have ended.
    pub(crate) async fn shutdown(&mut self) {
        self.running.shutdown().await;
    }
}
