//! Simulates links that the kernel shapes. The server and each phone have a network namespace, and
//! veth pairs with `tc tbf` connect them. The namespaces have no names, so they disappear when
//! their processes end.

use std::io;
use std::net::Ipv4Addr;
use std::process::Stdio;

use tokio::io::AsyncReadExt;
use tokio::process::Child;

use crate::tools;

pub(crate) struct Namespaces {
    holders: Vec<Child>,
    pub server: u32,
}

impl Namespaces {
    /// The server's address, which is reachable only from the phones' namespaces.
    pub(crate) const SERVER_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 77, 0, 1);

    pub(crate) async fn new() -> io::Result<Self> {
        let mut namespaces = Self { holders: Vec::new(), server: 0 };
        namespaces.server = namespaces.create_namespace().await?;
        run_in_namespace(
            namespaces.server,
            &format!("ip link set lo up; ip addr add {}/32 dev lo", Self::SERVER_ADDRESS),
        )
        .await?;
        Ok(namespaces)
    }

    /// Adds the `n`th phone at 10.77.`n`.2, and returns the id of the process that holds its
    /// namespace.
    pub(crate) async fn add_phone(&mut self, n: usize, mbps: f64) -> io::Result<u32> {
        let phone = self.create_namespace().await?;
        let kbit = (mbps * 1000.0).round();
        let server_side = format!(
            "ip link add phone{n} type veth peer name rmnet0 netns {phone}; \
             ip addr add 10.77.{n}.1/24 dev phone{n}; ip link set phone{n} gso_max_segs 1 up; \
             tc qdisc add dev phone{n} root tbf rate {kbit}kbit burst 8kb latency 100ms"
        );
        let phone_side = format!(
            "ip addr add 10.77.{n}.2/24 dev rmnet0; ip link set rmnet0 up; ip route add default via 10.77.{n}.1"
        );
        run_in_namespace(self.server, &server_side).await?;
        run_in_namespace(phone, &phone_side).await?;
        Ok(phone)
    }

    async fn create_namespace(&mut self) -> io::Result<u32> {
        let mut holder = tools::command("unshare")?;
        holder.args(["--net", "sh", "-c", "echo; exec sleep infinity"]).stdout(Stdio::piped());
        let mut holder = holder.spawn()?;
        let needs_root = || io::Error::other("shaped links need root");
        // The first output of the process shows that it has left our namespace.
        holder.stdout.take().ok_or_else(needs_root)?.read_u8().await.map_err(|_| needs_root())?;
        let id = holder.id().ok_or_else(needs_root)?;
        self.holders.push(holder);
        Ok(id)
    }
}

async fn run_in_namespace(namespace: u32, script: &str) -> io::Result<()> {
    tools::find_program("tc")?;
    let mut shell = tools::command("nsenter")?;
    shell.args(["-n", "-t", &namespace.to_string(), "sh", "-ec", script]);
    let output = shell.env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin").output().await?;
    match output.status.success() {
        true => Ok(()),
        false => {
            Err(io::Error::other(format!("{script}: {}", String::from_utf8_lossy(&output.stderr))))
        }
    }
}
