//! The channels between the main loop and the console. None of them can make the main loop wait.

use std::sync::Arc;

use tokio::sync::{mpsc, watch};

use crate::console_view::ConsoleView;
use crate::control::{Reply, ReplySender, Request};

/// The main loop's end of the link.
pub(crate) struct ConsoleLink {
    view: watch::Sender<Option<Arc<ConsoleView>>>,
    pub(crate) calls: mpsc::UnboundedReceiver<(Request, ReplySender)>,
    /// The reason why the console cannot be served, or `None` if there is no problem.
    pub(crate) trouble: watch::Receiver<Option<String>>,
}

/// The console's end of the link.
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

    pub(crate) fn publish_view(&self, view: ConsoleView) {
        self.view.send_replace(Some(Arc::new(view)));
    }
}

impl DaemonLink {
    /// Sends a request to the daemon and returns its first reply. Returns `None` if the daemon has
    /// stopped.
    pub(crate) async fn ask(&self, request: Request) -> Option<Reply> {
        let (reply_to, mut replies) = ReplySender::new();
        self.calls.send((request, reply_to)).ok()?;
        replies.recv().await
    }
}
