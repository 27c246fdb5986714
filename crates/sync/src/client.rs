//! The vehicle's end of sync.

use std::error::Error as StdError;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use axum::body::Body;
use evidence::{Key, Manifest, PublicKey, Purpose};
use futures_util::TryStreamExt;
use hyper::header::HOST;
use hyper::{Request, Uri};
use hyper_util::rt::TokioIo;
use jiff::Timestamp;
use journal::entry::{Receipt, WorkList};
use journal::{Backlog, Depth, LinkedSpan, Outstanding, Span, Stretch};
use method::VehicleId;
use serde::Serialize;
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::timeout;
use tokio_rustls::rustls::pki_types::ServerName;

use super::wire::{self, Answer, Offer, WorkQuery};
use super::{Pin, tls};
use crate::Error;

/// About two visits, and 100 kB on the wire: little to lose when a link breaks.
const RECORDS_PER_REQUEST: i64 = 80;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(120);
/// A work list of 10,000 points is 2 MB.
const MAX_ANSWER_BYTES: usize = 8 << 20;

type Failure = Box<dyn StdError + Send + Sync>;

/// Where the archive is, and how to know it.
#[derive(Clone, Debug)]
pub struct Office {
    host: String,
    port: u16,
    /// What the URL has before the routes.
    prefix: String,
    /// Without it, this computer's certificate authorities are trusted.
    pub certificate: Option<Pin>,
    /// Signs its receipts.
    pub key: PublicKey,
}

impl Office {
    /// `None` unless `url` is an HTTPS address.
    pub fn new(url: &str, certificate: Option<Pin>, key: PublicKey) -> Option<Self> {
        let url: Uri =
            url.trim().parse().ok().filter(|url: &Uri| url.scheme_str() == Some("https"))?;
        let host = url.host()?.trim_matches(['[', ']']).into();
        let prefix = url.path().trim_end_matches('/').into();
        Some(Self { host, port: url.port_u16().unwrap_or(443), prefix, certificate, key })
    }
}

/// Returns the local address from which to reach a remote one, or refuses the route to it.
pub type Uplink<'a> = &'a (dyn Fn(SocketAddr) -> io::Result<IpAddr> + Sync);

/// Sends what the office does not have, one request at a time.
pub struct Sender<'a> {
    office: &'a Office,
    vehicle: &'a VehicleId,
    key: Key,
    backlog: Backlog,
    uplink: Uplink<'a>,
}

impl<'a> Sender<'a> {
    pub async fn new(
        state_dir: &Path,
        vehicle: &'a VehicleId,
        office: &'a Office,
        uplink: Uplink<'a>,
    ) -> Result<Self, Error> {
        Ok(Self {
            office,
            vehicle,
            key: Key::of_vehicle(state_dir, vehicle)?,
            backlog: Backlog::open(state_dir).await?,
            uplink,
        })
    }

    /// Sends the next records, and returns their receipt for the caller to journal; `None` when
    /// the office has all. May be cancelled.
    pub async fn send_next(&mut self) -> Result<Option<Receipt>, Error> {
        for stretch in self.backlog.stretches.clone() {
            if stretch.unsent_records() == 0 {
                continue;
            }
            let mut from = stretch.unconfirmed;
            loop {
                let linked = self
                    .backlog
                    .linked_span(&stretch, from, stretch.span.last.min(from + RECORDS_PER_REQUEST))
                    .await?;
                match self.send(&stretch, &linked).await? {
                    Answer::Receipt(receipt) => {
                        return self.accept(receipt, &stretch, &linked).map(Some);
                    }
                    Answer::ResendFrom(seq)
                        if (stretch.span.first..linked.span.first).contains(&seq) =>
                    {
                        from = seq
                    }
                    Answer::ResendFrom(_) => {
                        return Err(Error::Office(
                            "it asks for records that it was just sent".into(),
                        ));
                    }
                    other => return Err(unexpected_answer(other)),
                }
            }
        }
        Ok(None)
    }

    /// The work list that waits at the office, for the caller to journal; `None` if it is the one
    /// that was assigned at the time that the vehicle `has`. May be cancelled.
    pub async fn fetch_work(&self, has: Option<Timestamp>) -> Result<Option<WorkList>, Error> {
        let query = WorkQuery { vehicle: self.vehicle.clone(), has };
        let (body, signature) =
            match self.ask(wire::WORK_PATH, Purpose::Work, &query, Vec::new()).await? {
                Answer::NoNewWorkList => return Ok(None),
                Answer::WorkList { body, signature } => (body, signature),
                other => return Err(unexpected_answer(other)),
            };
        let signed = wire::work_list_as_signed(self.vehicle, &body);
        let signer = PublicKey::that_signed(Purpose::Work, &signed, signature.as_bytes());
        if signer.as_ref() != Some(&self.office.key) {
            return Err(Error::Office(
                "its work list is not signed with `[sync] archive_key`".into(),
            ));
        }
        serde_json::from_str(&body).map_err(|why| {
            Error::Office(format!("its work list is unreadable ({why}): upgrade roofbox"))
        })
    }

    pub fn outstanding(&self) -> Outstanding {
        self.backlog.outstanding()
    }

    fn accept(
        &mut self,
        receipt: Receipt,
        stretch: &Stretch,
        sent: &LinkedSpan,
    ) -> Result<Receipt, Error> {
        if evidence::receipt::signer(&receipt).as_ref() != Some(&self.office.key) {
            return Err(Error::Office(
                "its receipt is not signed with `[sync] archive_key`".into(),
            ));
        }
        let statement = receipt.statement()?;
        let whole = Span { first: stretch.span.first, ..sent.span.clone() };
        if (&statement.vehicle, &statement.span, &statement.link)
            != (self.vehicle, &whole, &sent.link)
        {
            return Err(Error::Office("its receipt is for other records than were sent".into()));
        }
        self.backlog.confirm(statement);
        Ok(receipt)
    }

    async fn send(&mut self, stretch: &Stretch, linked: &LinkedSpan) -> Result<Answer, Error> {
        let records: Vec<_> = self
            .backlog
            .reader(stretch)
            .stream(Some(&linked.span), Depth::Captures)
            .try_collect()
            .await?;
        let manifest = Manifest::new(self.vehicle, Timestamp::now(), vec![linked.clone()]);
        // A damaged journal may well have gone on after the stretch that was saved of it.
        let holds_to = if stretch.salvaged { i64::MAX } else { stretch.span.last };
        let offer = Offer { manifest, holds_from: stretch.span.first, holds_to };
        let body = wire::pack(&records).map_err(|why| Error::Office(why.to_string()))?;
        self.ask(wire::PATH, Purpose::Sync, &offer, body).await
    }

    async fn ask(
        &self,
        path: &str,
        purpose: Purpose,
        question: &impl Serialize,
        body: Vec<u8>,
    ) -> Result<Answer, Error> {
        let text = serde_json::to_string(question).expect("a question has only text for keys");
        let signature = self.key.sign(purpose, text.as_bytes())?;
        let Office { host, port, prefix, .. } = self.office;
        let authority =
            if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") };
        let post = async {
            let request = Request::post(format!("{prefix}{path}"))
                .header(HOST, &authority)
                .header(wire::MANIFEST, wire::header(&text))
                .header(wire::SIGNATURE, wire::header(&signature));
            self.post(request.body(body.into())?).await
        };
        let answer = timeout(REQUEST_TIMEOUT, post)
            .await
            .unwrap_or_else(|_| Err("it does not answer in time".into()));
        answer.map_err(|why| Error::Office(format!("{authority}: {why}")))
    }

    async fn post(&self, request: Request<Body>) -> Result<Answer, Failure> {
        let name = ServerName::try_from(self.office.host.clone())?;
        let connect = async {
            Ok::<_, Failure>(
                tls::connector(self.office.certificate).connect(name, self.dial().await?).await?,
            )
        };
        let stream =
            timeout(CONNECT_TIMEOUT, connect).await.map_err(|_| "there is no connection")??;
        let (mut sender, connection) =
            hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
        let exchange = async {
            let response = sender.send_request(request).await?;
            let status = response.status();
            let body =
                axum::body::to_bytes(Body::new(response.into_body()), MAX_ANSWER_BYTES).await?;
            serde_json::from_slice(&body)
                .map_err(|_| format!("it answers {status}, and is no roofbox archive").into())
        };
        // Driven here and not on a task, so that cancelling this ends the traffic at once.
        let drive = async {
            let _ = connection.await;
            std::future::pending().await
        };
        tokio::select! { answer = exchange => answer, never = drive => never }
    }

    async fn dial(&self) -> Result<TcpStream, Failure> {
        let mut failure = Failure::from("its name has no address");
        for address in
            tokio::net::lookup_host((self.office.host.as_str(), self.office.port)).await?
        {
            let connect = async {
                let local = (self.uplink)(address)?;
                let socket =
                    if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
                socket.bind(SocketAddr::new(local, 0))?;
                socket.connect(address).await
            };
            match connect.await {
                Ok(stream) => return Ok(stream),
                Err(error) => failure = error.into(),
            }
        }
        Err(failure)
    }
}

fn unexpected_answer(answer: Answer) -> Error {
    match answer {
        Answer::Error(why) if why.contains(wire::UPGRADE) => Error::OfficeOutdated(why),
        Answer::Error(why) => Error::Office(why),
        _ => Error::Office("it answers another question than was asked".into()),
    }
}
