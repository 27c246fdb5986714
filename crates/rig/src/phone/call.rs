//! Makes a test call, and makes sure that it ends.
//!
//! The phone itself times the call and ends it, also when its connection to the daemon breaks. A second
//! process on the phone ends the call if the first is killed.

use std::net::IpAddr;
use std::time::Duration;

use method::{CALL_ANSWER_TIME, CALL_HOLD_TIME, CallEvidence, Cause, Moment, Plmn};
use parsers::call::{DIAL_MARK, HANG_UP_MARK, STATE_MARK, telecom_excerpt};
use tokio::time::{sleep, timeout};

use super::{Phone, PhoneError};
use crate::adb::{self, Device, RunningCommand};
use crate::call_number::CallNumber;
use crate::clock;

/// The time after which the second process ends the call.
const GUARD_SECONDS: u64 = CALL_ANSWER_TIME.as_secs() + CALL_HOLD_TIME.as_secs() + 5;
/// The time after dialling by which a call has ended, whatever happens to the daemon.
pub const MAX_CALL_TIME: Duration = Duration::from_secs(GUARD_SECONDS + 10);
/// The time within which the registry must show a call. Otherwise there is none.
const APPEAR_SECONDS: u64 = 8;

/// Shell functions that read and end a call. Without a call, the end-call key puts the phone to sleep.
/// The key is pressed once anyway if the registry gives no states.
///
/// `exec` in mksh leaks a copy of the first descriptor that it replaces. A copy of adb's stream would stay
/// open in the guard, and adb gives no exit status until then. So descriptor 3 is replaced first.
const FUNCTIONS: &str = r#"exec 3</dev/null; exec 3<&- 2>/dev/null
states() { dumpsys telephony.registry | while read -r l; do case $l in mCallState=*|mForegroundCallState=*) echo "$l";; 'local logs:') break;; esac; done; }
in_call() { case $s in *mCallState=[12]*|*mForegroundCallState=[1-4]*) ;; *) false;; esac; }
end_call() {
  for n in 1 2 3 4; do
    s=$(states); in_call || [ -z "$s" ] || return 0
    input keyevent KEYCODE_ENDCALL; input keyevent KEYCODE_WAKEUP; [ "$s" ] || return 0; sleep 0.5
  done
  s=$(states); ! in_call
}"#;

/// Returns the script that makes one call. It prints its process id first, and stops early on SIGHUP or
/// SIGTERM. The file `$f` keeps the guard of an earlier call from ending this one.
fn call_script(number: &CallNumber) -> String {
    let [answer, hold, appear] =
        [CALL_ANSWER_TIME.as_secs(), CALL_HOLD_TIME.as_secs(), APPEAR_SECONDS]
            .map(|seconds| 100 * seconds);
    format!(
        r#"{FUNCTIONS}
tick() {{ read u _ </proc/uptime; t=$((${{u%.*}}${{u#*.}} - start)); }}
trap '' PIPE; trap stop=1 HUP TERM; echo $$
[ -w /data/local/tmp ] && TMPDIR=/data/local/tmp; f=${{TMPDIR:-/tmp}}/roofbox-call.pid; echo $$ >"$f"
(exec </dev/null >/dev/null; trap '' HUP; i=0; while [ $i -lt {GUARD_SECONDS} ]; do sleep 1; i=$((i + 1)); done; read -r p <"$f"; [ "${{p:-$$}}" = $$ ] && end_call) &
guard=$!; start=0; tick; start=$t; limit={answer}; echo {DIAL_MARK} $u
am start -a android.intent.action.CALL -d tel:{number} >/dev/null
while :; do
  s=$(states); tick; echo {STATE_MARK} $u; [ "$s" = "$last" ] || echo "$s"; last=$s
  if in_call; then seen=1; [ "$stop" ] && break; elif [ "$seen" ] || [ $t -gt {appear} ]; then break; fi
  case $answered$s in 1*) ;; *mForegroundCallState=1*) answered=1; limit=$((t + {hold}));; esac
  [ $t -ge $limit ] && {{ echo {HANG_UP_MARK} $u; break; }}
  sleep 0.25
done
end_call || exit 1
[ -z "$seen" ] || kill $guard; exit 0"#
    )
}

impl Phone {
    /// Makes one call if the phone is sound, until it ends or `stop` gives a cause. Returns the evidence,
    /// and the moment from which the call is certain to have ended.
    pub async fn call(
        &mut self,
        number: &CallNumber,
        codes: &[Plmn],
        server: Option<IpAddr>,
        stop: impl Future<Output = Cause>,
    ) -> (CallEvidence, Moment) {
        let mut evidence =
            CallEvidence { before: self.snapshot(server).await, ..CallEvidence::default() };
        let mut ends_by = Moment::LONG_AGO;
        if evidence.may_dial(codes) {
            if let Err(trouble) = self.dial(number, stop, &mut evidence, &mut ends_by).await {
                evidence.interruption.get_or_insert(trouble.cause);
            }
            // A snapshot ends a call that is still there, but not one that has yet to appear.
            let after = evidence.after.insert(self.snapshot(server).await);
            if after.trouble.is_none() && parsers::call::shows_a_call(&evidence.raw) {
                ends_by = Moment::LONG_AGO;
            }
        }
        parsers::call::parse(&mut evidence);
        (evidence, ends_by)
    }

    async fn dial(
        &self,
        number: &CallNumber,
        stop: impl Future<Output = Cause>,
        evidence: &mut CallEvidence,
        ends_by: &mut Moment,
    ) -> Result<(), PhoneError> {
        let mut stop = std::pin::pin!(stop);
        let (device, before) = tokio::select! {
            biased;
            cause = &mut stop => return Err(PhoneError::new(cause, "the call was not begun")),
            read = async { Ok::<_, PhoneError>((self.find_ready_device().await?.1, self.read_telecom().await)) } => read?,
        };
        // A request that fails may still have reached the phone.
        *ends_by = clock::now() + MAX_CALL_TIME;
        let mut shell = self.adb.client.shell(&device, &call_script(number)).await?;
        let supervised = self.supervise_call(&device, &mut shell, stop, &mut evidence.interruption);
        let status = timeout(MAX_CALL_TIME, supervised).await.unwrap_or(Err(adb::Error::Timeout));
        evidence.raw = shell.output.text().split_once('\n').unwrap_or_default().1.into();
        if status? != 0 {
            return Err(PhoneError::new(Cause::PhoneFrozen, "the call does not end"));
        }
        *ends_by = Moment::LONG_AGO;
        // Android adds the cause to its record just after the registry shows the end.
        sleep(Duration::from_millis(500)).await;
        if let Some((before, after)) = before.zip(self.read_telecom().await) {
            evidence.raw += &telecom_excerpt(&before, &after);
        }
        Ok(())
    }

    async fn supervise_call(
        &self,
        device: &Device,
        shell: &mut RunningCommand,
        stop: impl Future<Output = Cause>,
        interruption: &mut Option<Cause>,
    ) -> Result<u8, adb::Error> {
        while !shell.output.stdout.contains(&b'\n') && shell.output.status.is_none() {
            shell.read_more().await?;
        }
        let id = shell
            .output
            .text()
            .lines()
            .next()
            .and_then(|line| line.trim().parse::<std::num::NonZeroU32>().ok());
        tokio::select! {
            ended = shell.wait_for_exit() => return Ok(ended?),
            cause = stop => *interruption = Some(cause),
        }
        if let Some(id) = id {
            self.adb.client.run(device, &format!("kill {id}")).await?;
        }
        Ok(shell.wait_for_exit().await?)
    }

    async fn read_telecom(&self) -> Option<String> {
        self.run_short_command("dumpsys telecom").await.ok().map(|own| own.text())
    }

    /// Ends the call that the phone is in.
    pub(super) async fn end_call(&self, device: &Device) -> Result<(), PhoneError> {
        match self.adb.client.run(device, &format!("{FUNCTIONS}; end_call")).await?.status {
            Some(0) => Ok(()),
            _ => Err(PhoneError::new(Cause::PhoneFrozen, "it is in a call that does not end")),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::process::{Command, Output};

    use method::CallState::{Active, Dialling, Idle};
    use tempfile::TempDir;

    use super::*;

    /// Runs the call's script in mksh, after the functions in `phone`, until its streams close.
    fn run_in_androids_shell(phone: &str) -> (TempDir, Output) {
        let (folder, script) =
            (tempfile::tempdir().unwrap(), call_script(&"02 212 34 56".parse().unwrap()));
        let mut shell = Command::new("mksh");
        shell.args(["-c", &format!("{phone}\n{script}")]);
        let output = shell.current_dir(&folder).env("TMPDIR", folder.path()).output().unwrap();
        (folder, output)
    }

    #[test]
    fn the_script_dials_and_ends_the_call_on_a_hang_up_signal_in_androids_shell() {
        let phone = r#"echo 0 >state
            am() { echo "$*" >dialled; echo 3 >state; }
            input() { echo 0 >state; }
            sleep() { [ $1 = 1 ] && command sleep 1; read v <state; [ $1$v = 0.253 ] && echo 1 >state; [ $1$v = 0.251 ] && kill -HUP $$; :; }
            dumpsys() { read v <state; echo "  mForegroundCallState=$v"; }"#;
        let (folder, output) = run_in_androids_shell(phone);
        let states = parsers::call::read(&String::from_utf8_lossy(&output.stdout)).states;
        let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
        assert_eq!(
            states.iter().map(|own| own.1).filter(|&own| own != Idle).collect::<Vec<_>>(),
            [Dialling, Active, Active]
        );
        assert_eq!((read("state").trim(), output.status.code()), ("0", Some(0)));
        assert!(read("dialled").ends_with(" -d tel:+3222123456\n"));
    }

    #[test]
    fn the_guard_does_not_keep_the_streams_open() {
        // This call never ends, so the guard is left running. It exits when the folder is removed.
        let phone = r#"echo >keys
            am() { kill -HUP $$; }
            input() { echo $2 >>keys; }
            sleep() { [ -e keys ] || exit; [ $1 != 1 ] || command sleep 1; }
            dumpsys() { echo "  mForegroundCallState=1"; }"#;
        let (folder, output) = run_in_androids_shell(phone);
        let keys = std::fs::read_to_string(folder.path().join("keys")).unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert_eq!(keys.matches("ENDCALL").count(), 4, "the guard has pressed the key too");
    }
}
