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
use super::words::Voice;
use super::{Console, access};
use crate::cab::Cab;

/// The daemon's loop makes a new one at least every second, and the page waits three.
const FRESH: Duration = Duration::from_secs(2);

fn fresh(cab: &mut watch::Receiver<Option<Arc<Cab>>>) -> Option<Arc<Cab>> {
    cab.borrow_and_update().clone().filter(|cab| clock::now().since(cab.at) <= FRESH)
}

pub(super) async fn page(State(console): State<Arc<Console>>, voice: Voice) -> Html<String> {
    let cab = fresh(&mut console.daemon.cab.clone());
    Html(page::whole(voice, console.settings.vehicle.as_str(), cab.as_deref()))
}

/// Each event holds the regions that changed, by their ids. One without any is a sign of life.
pub(super) async fn events(
    State(console): State<Arc<Console>>,
    voice: Voice,
    headers: HeaderMap,
) -> impl IntoResponse {
    let mut cab = console.daemon.cab.clone();
    cab.mark_changed();
    let browser = Browser { console, headers, cab, regions: Regions::new(voice) };
    Sse::new(stream::unfold(browser, async |mut browser| {
        let changed = serde_json::to_string(&browser.next().await?).ok()?;
        let event = Event::default().retry(Duration::from_secs(1)).data(changed);
        Some((Ok::<_, Infallible>(event), browser))
    }))
}

struct Browser {
    console: Arc<Console>,
    headers: HeaderMap,
    cab: watch::Receiver<Option<Arc<Cab>>>,
    regions: Regions,
}

impl Browser {
    /// `None` once the daemon has stopped, or this browser is no longer paired.
    async fn next(&mut self) -> Option<BTreeMap<&'static str, String>> {
        loop {
            self.cab.changed().await.ok()?;
            access::is_paired(&self.console.settings, &self.headers).then_some(())?;
            if let Some(cab) = fresh(&mut self.cab) {
                return Some(self.regions.update(&cab));
            }
        }
    }
}
