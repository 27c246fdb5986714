//! The page, and the events that keep it true.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::sse::{Event, Sse};
use axum::response::{Html, IntoResponse};
use futures_util::stream;
use rig::clock;
use tokio::sync::watch;

use super::page::{self, Regions};
use super::translations::Translator;
use super::{Console, access};
use crate::console_view::ConsoleView;

/// The daemon's loop makes a new one at least every second, and the page waits three.
const FRESH: Duration = Duration::from_secs(2);

fn fresh(view: &mut watch::Receiver<Option<Arc<ConsoleView>>>) -> Option<Arc<ConsoleView>> {
    view.borrow_and_update().clone().filter(|view| clock::now().since(view.at) <= FRESH)
}

pub(super) async fn page(
    State(console): State<Arc<Console>>,
    translator: Translator,
) -> Html<String> {
    let view = fresh(&mut console.daemon.view.clone());
    Html(page::whole(translator, console.settings.vehicle.as_str(), view.as_deref()))
}

/// Each event holds the regions that changed, by their ids. One without any is a sign of life.
pub(super) async fn events(
    State(console): State<Arc<Console>>,
    translator: Translator,
    headers: HeaderMap,
) -> impl IntoResponse {
    let mut view = console.daemon.view.clone();
    view.mark_changed();
    let browser = Browser { console, headers, view, regions: Regions::new(translator) };
    Sse::new(stream::unfold(browser, async |mut browser| {
        let changed = serde_json::to_string(&browser.next().await?).ok()?;
        let event = Event::default().retry(Duration::from_secs(1)).data(changed);
        Some((Ok::<_, Infallible>(event), browser))
    }))
}

struct Browser {
    console: Arc<Console>,
    headers: HeaderMap,
    view: watch::Receiver<Option<Arc<ConsoleView>>>,
    regions: Regions,
}

impl Browser {
    /// `None` once the daemon has stopped, or this browser is no longer paired.
    async fn next(&mut self) -> Option<BTreeMap<&'static str, String>> {
        loop {
            self.view.changed().await.ok()?;
            access::is_paired(&self.console.settings, &self.headers).then_some(())?;
            if let Some(view) = fresh(&mut self.view) {
                return Some(self.regions.update(&view));
            }
        }
    }
}
