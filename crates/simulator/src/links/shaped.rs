//! Simulates a link at the level of packets. The phone and a router each have a network namespace.
//! The router lies between the phone and the server, limits the speed with `tc`, and drops or
//! rejects packets with nftables, as a mobile network does.

use std::io;
use std::net::Ipv4Addr;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use tokio::process::Child;
use tokio::sync::Mutex;

use super::Namespace;
use super::namespace::spawn_until_output;
use crate::PhoneFault::{self, *};
use crate::fault::Faults;
use crate::tools;

/// The server's address, which is reachable only from the phones' namespaces.
pub(crate) const SERVER_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 77, 0, 1);
const SLOW_KBIT: f64 = 300.0;
const ONE_WAY_SECONDS: &str = "1.15";

/// Matches the server's third control message, which asks for the streams, and every later one. Each
/// is one byte after 52 bytes of headers.
const AFTER_STREAMS_CONNECT: &str = "oifname phone meta length 53 quota over 106 bytes";

/// Returns the router's nftables rules for a fault. A protocol in the set `dead` no longer passes.
fn rules_for(fault: PhoneFault) -> Option<String> {
    let die = "add @dead { meta l4proto }";
    Some(match fault {
        Resets | ResetsOnce => format!(
            "oifname phone quota over 1 mbytes {die}; meta l4proto @dead meta l4proto tcp reject with tcp reset"
        ),
        ResetsStreams => "meta l4proto tcp ct bytes > 200000 reject with tcp reset".into(),
        LinkDies => format!("oifname phone quota over 1 mbytes {die}; meta l4proto @dead drop"),
        FadesAtStart => format!(
            "meta l4proto @dead drop; {AFTER_STREAMS_CONNECT} meta l4proto != @once \
             add @once {{ meta l4proto }} add @dead {{ meta l4proto timeout 2s }}"
        ),
        DiesAtLastStream => format!("{AFTER_STREAMS_CONNECT} {die}; meta l4proto @dead drop"),
        HandshakeOnly => "iifname phone meta length > 60 drop".into(),
        _ => return None,
    })
}

pub(crate) struct RoutedLink {
    pub phone: Namespace,
    router: Namespace,
    /// The third byte of the link's addresses.
    subnet: u8,
    /// The last byte of the phone's address.
    host: AtomicU8,
    applied: Mutex<Applied>,
}

/// What the router has been told so far.
#[derive(Default)]
struct Applied {
    mbps: f64,
    has_rules: bool,
    delay: Option<Child>,
}

impl RoutedLink {
    /// Connects the `n`th phone to `server`. The phone's address is 10.77.`n`.2.
    pub(crate) async fn new(server: &Namespace, n: u8, mbps: f64) -> io::Result<Self> {
        tools::find_program("tc")?;
        let (phone, router) = (Namespace::new().await?, Namespace::new().await?);
        let (at_phone, at_router) = (phone.holder, router.holder);
        let scripts = [
            (
                server,
                format!(
                    "ip link add router{n} type veth peer name server netns {at_router}; \
                 ip addr add 10.78.{n}.1/24 dev router{n}; ip link set router{n} gso_max_segs 1 up; \
                 ip route add 10.77.{n}.0/24 via 10.78.{n}.2"
                ),
            ),
            (
                &router,
                format!(
                    "echo 1 >/proc/sys/net/ipv4/ip_forward; \
                 for f in /proc/sys/net/ipv4/conf/*/rp_filter; do echo 0 >$f; done; \
                 ip addr add 10.78.{n}.2/24 dev server; ip link set server up; \
                 ip route add default via 10.78.{n}.1; \
                 ip link add phone type veth peer name rmnet1 netns {at_phone}; \
                 ip addr add 10.77.{n}.1/24 dev phone; ip link set phone up; \
                 ip rule add iif phone table 7; ip rule add iif server table 7"
                ),
            ),
            (
                &phone,
                format!(
                    "ip addr add 10.77.{n}.2/24 dev rmnet1; ip link set rmnet1 up; \
                 ip route add default via 10.77.{n}.1"
                ),
            ),
        ];
        for (namespace, script) in scripts {
            namespace.run(&script).await?;
        }
        let link = Self { phone, router, subnet: n, host: 2.into(), applied: Mutex::default() };
        link.reset(mbps, &Faults::new()).await?;
        Ok(link)
    }

    /// Prepares the link for a new download at this speed, under these `faults`. A speed of 0 means
    /// that the link passes nothing.
    pub(crate) async fn reset(&self, mbps: f64, faults: &Faults) -> io::Result<()> {
        let mut applied = self.applied.lock().await;
        let rules = match mbps == 0.0 {
            true => Some("drop".into()),
            false => faults.iter().copied().find_map(rules_for),
        };
        if std::mem::replace(&mut applied.has_rules, rules.is_some()) || rules.is_some() {
            let set =
                |name| format!("set {name} {{ typeof meta l4proto; flags dynamic, timeout; }}");
            let chain = rules.map(|rules| format!("{rules};")).unwrap_or_default();
            let table = format!(
                "table ip link {{ {}; {}; chain pass {{ type filter hook forward priority 0; {chain} }}; }}",
                set("dead"),
                set("once"),
            );
            self.router.run(&format!("nft 'flush ruleset; {table}'")).await?;
        }
        let is_slow = faults.contains(&LongDelay);
        if is_slow != applied.delay.is_some() {
            applied.delay = if is_slow { Some(self.start_delay().await?) } else { None };
        }
        let mbps = if is_slow { SLOW_KBIT / 1000.0 } else { mbps };
        if mbps > 0.0 && std::mem::replace(&mut applied.mbps, mbps) != mbps {
            self.limit_speed(mbps).await?;
        }
        Ok(())
    }

    pub(crate) async fn set_speed(&self, mbps: f64) -> io::Result<()> {
        self.applied.lock().await.mbps = mbps;
        self.limit_speed(mbps).await
    }

    async fn limit_speed(&self, mbps: f64) -> io::Result<()> {
        let kbit = (mbps * 1000.0).round();
        // A slow mobile link has a queue of several seconds.
        let queue = if kbit <= SLOW_KBIT { "3s" } else { "100ms" };
        let script = format!(
            "tc qdisc replace dev phone root tbf rate {kbit}kbit burst 8kb latency {queue}"
        );
        self.router.run(&script).await
    }

    /// Routes all packets through a process that delays them. The route ends with the process.
    async fn start_delay(&self) -> io::Result<Child> {
        let mut python = self.router.command("python3")?;
        python.args(["-c", include_str!("delay.py"), "delay", ONE_WAY_SECONDS]);
        let process = spawn_until_output(python).await?;
        self.router.run("ip link set delay up; ip route add default dev delay table 7").await?;
        Ok(process)
    }

    /// Gives the phone a new address. Like Android, it then closes the sockets of the old one.
    pub(crate) async fn change_address(&self) -> io::Result<()> {
        let (n, host) = (self.subnet, self.host.fetch_add(1, Ordering::Relaxed) + 1);
        let script = format!(
            "ip addr flush dev rmnet1; ip addr add 10.77.{n}.{host}/24 dev rmnet1; \
             ip route add default via 10.77.{n}.1; ss -K -t >/dev/null"
        );
        self.phone.run(&script).await
    }

    /// Waits until the phone has received more than the set-up of a test takes.
    pub(crate) async fn wait_for_data(&self) {
        let received = || {
            let counters = std::fs::read_to_string(format!("/proc/{}/net/dev", self.phone.holder));
            let counters = counters.ok()?;
            counters.split_once("rmnet1:")?.1.split_whitespace().next()?.parse::<u64>().ok()
        };
        let enough = received().map(|bytes| bytes + 20_000);
        while received() < enough {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }
}
