//! The line between the daemon and its console. Nothing on it makes the daemon wait.

use std::sync::Arc;

use tokio::sync::{mpsc, watch};

use crate::console_view::ConsoleView;
use crate::control::{Reply, ReplySender, Request};

/// The daemon's end.
pub(crate) struct ConsoleLink {
    view: watch::Sender<Option<Arc<ConsoleView>>>,
    pub(crate) calls: mpsc::UnboundedReceiver<(Request, ReplySender)>,
    /// Why the console is not being served.
    pub(crate) trouble: watch::Receiver<Option<String>>,
}

/// The console's end.
pub(crate) struct DaemonLink {
    pub view: watch::Receiver<Option<Arc<ConsoleView>>>,
    calls: mpsc::UnboundedSender<(Request, ReplySender)>,
    pub trouble: watch::Sender<Option<String>>,
}

impl ConsoleLink {
    pub(crate) fn new() -> (Self, DaemonLink) {
        let (show, shown) = watch::channel(None);
        let (call, calls) = mpsc::unbounded_channel();
        let (complain, trouble) = watch::channel(None);
        (
            Self { view: show, calls, trouble },
            DaemonLink { view: shown, calls: call, trouble: complain },
        )
    }

    pub(crate) fn show(&self, view: ConsoleView) {
        self.view.send_replace(Some(Arc::new(view)));
    }
}

impl DaemonLink {
    /// The daemon's first reply; `None` once it has stopped.
    pub(crate) async fn ask(&self, request: Request) -> Option<Reply> {
        let (reply_to, mut replies) = ReplySender::new();
        self.calls.send((request, reply_to)).ok()?;
        replies.recv().await
    }
}
