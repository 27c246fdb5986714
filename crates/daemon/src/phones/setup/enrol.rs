//! Assigns an operator to a phone, and adds the phone to the settings.

use std::str::FromStr;

use anyhow::{Context, Result, bail};
use files::UsageError;
use method::{Operator, OperatorId};
use parsers::identity::Identity;
use report::terminal;
use rig::adb::Device;

use super::{Setup, authorise};
use crate::phones::found::{self, FoundPhone};
use crate::settings::{self, DraftSettings};

/// The assignment of a phone to an operator, parsed from `PHONE=OPERATOR`.
#[derive(Clone)]
pub struct Assignment {
    /// The phone's serial or USB port.
    phone: String,
    operator: String,
}

impl FromStr for Assignment {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (phone, operator) = text.rsplit_once('=').ok_or("write it as R5CT20ABCDE=proximus")?;
        Ok(Self { phone: phone.trim().into(), operator: operator.into() })
    }
}

impl Assignment {
    fn matches_device(&self, device: &Device) -> bool {
        device.serial == self.phone
            || device.usb_port.as_ref().is_some_and(|port| port.to_string() == self.phone)
    }
}

pub(super) enum Enrolment {
    As(Box<settings::Phone>),
    /// The phone cannot be enrolled, and is left unchanged. The text gives the reason and the
    /// remedy.
    Refused(String),
    Skipped,
}

pub(super) fn is_absent(own: &settings::Phone, phones: &[FoundPhone]) -> bool {
    !phones.iter().any(|found| own.address.matches_device(&found.listed))
}

impl Setup<'_> {
    /// Rejects any flag that would have no effect. This runs before any phone is changed.
    pub(super) fn check_flags(&self, phones: &[FoundPhone]) -> Result<()> {
        for assignment in &self.options.operator {
            let id = &find_operator(&assignment.operator, &self.draft).map_err(UsageError)?.id;
            let given = &assignment.phone;
            let Some(found) = phones.iter().find(|found| assignment.matches_device(&found.listed))
            else {
                bail!(UsageError(format!("no phone matches {given:?}: see `roofbox phones list`")));
            };
            if found.configured && found.operator.as_ref() != Some(id) {
                let name = &found.name;
                bail!(UsageError(format!(
                    "{given} is already in the settings as {name}: change its `operator` in the settings"
                )));
            }
        }
        for name in &self.options.replace {
            if !self.draft.phones.iter().any(|own| own.name == *name) {
                bail!(UsageError(format!(
                    "the settings have no phone {name}: leave --replace out"
                )));
            }
        }
        Ok(())
    }

    /// Finds the phone in the settings or adds it, and fills in its data plan. Each change is saved
    /// immediately, so an interruption loses no answer.
    pub(super) async fn enrol(
        &mut self,
        found: &FoundPhone,
        all: &[FoundPhone],
    ) -> Result<Enrolment> {
        let Some(device) = &found.device else {
            return Ok(Enrolment::Refused(authorise::remedy(found.listed.state).into()));
        };
        let known =
            self.draft.phones.iter().position(|own| own.address.matches_device(&found.listed));
        let index = match known {
            Some(index) if self.draft.phones[index].address != found.address => {
                return Ok(Enrolment::Refused(format!(
                    "Two phones share its serial. In the settings, name {} by `usb_port`.",
                    self.draft.phones[index].name
                )));
            }
            Some(index) => index,
            None => match self.add_new_phone(found, device, all).await? {
                Ok(index) => index,
                Err(left_out) => return Ok(left_out),
            },
        };
        self.save_settings()?;
        let own = self.draft.phones.get(index).context("the phone is not in the settings")?;
        terminal::note(format_args!("  It is {}, for {}.", own.name, own.operator.name));
        if own.data_plan.is_none()
            && let Some(plan) = self.ask_data_plan().await
        {
            self.document.set_phone(index, "data_plan", &plan)?;
            self.save_settings()?;
        }
        Ok(Enrolment::As(Box::new(self.draft.phones[index].clone())))
    }

    /// Adds a new phone, and returns its index in the settings.
    async fn add_new_phone(
        &mut self,
        found: &FoundPhone,
        device: &Identity,
        all: &[FoundPhone],
    ) -> Result<Result<usize, Enrolment>> {
        let id = match self.choose_operator(found, device).await {
            Ok(id) => id,
            Err(left_out) => return Ok(Err(left_out)),
        };
        let team: Vec<_> =
            self.draft.phones.iter().enumerate().filter(|(_, own)| own.operator.id == id).collect();
        for &(index, own) in team.iter().filter(|(_, own)| is_absent(own, all)) {
            let question =
                format!("  Does it take the place of {}, which is not plugged in?", own.name);
            let may_ask = team.len() >= 2 && self.options.replace.is_empty();
            if self.options.replace.contains(&own.name)
                || (may_ask && self.terminal.confirm(&question, false).await == Some(true))
            {
                self.document.set_phone_address(index, &found.address)?;
                return Ok(Ok(index));
            }
        }
        if team.len() >= 2 {
            return Ok(Err(Enrolment::Refused(format!(
                "{id} has its two phones. Unplug this one, or unplug another and give --replace with that one's name."
            ))));
        }
        let name = found::unused_phone_name(Some(&id), &self.draft, &[]);
        self.document.add_phone(&name, id.as_str(), &found.address)?;
        Ok(Ok(self.draft.phones.len()))
    }

    async fn choose_operator(
        &mut self,
        found: &FoundPhone,
        device: &Identity,
    ) -> Result<OperatorId, Enrolment> {
        let draft = &self.draft;
        let by_sim = found::operator_by_sim(device, draft).map(|operator| &operator.id);
        // An operator that does not match the SIM card is rejected, because every run would be
        // void.
        let fitting = |text: &str| match (&find_operator(text, draft)?.id, by_sim) {
            (id, Some(card)) if id != card => {
                Err(format!("Its SIM card belongs to {card}, not to {id}. Put in the right card."))
            }
            (id, _) => Ok(id.clone()),
        };
        if let Some(given) =
            self.options.operator.iter().find(|given| given.matches_device(&found.listed))
        {
            return fitting(&given.operator).map_err(Enrolment::Refused);
        }
        let parse = |text: &str| match text.eq_ignore_ascii_case("skip") {
            true => Ok(None),
            false => fitting(text).map(Some),
        };
        let question = format!("  Its operator ({}), or skip", operator_ids(draft));
        match self.terminal.ask(&question, by_sim.map(OperatorId::as_str), parse).await {
            Some(answer) => answer.ok_or(Enrolment::Skipped),
            None => by_sim.cloned().ok_or_else(|| {
                Enrolment::Refused(format!(
                    "Its SIM card does not identify its operator. Put a card in and unlock it, or give --operator {}=OPERATOR.",
                    found::address_key_and_value(&found.address).1
                ))
            }),
        }
    }

    async fn ask_data_plan(&mut self) -> Option<String> {
        let mut plan = self.options.data_plan.clone();
        if plan.is_none() {
            let question = "  Its SIM card's data plan, which must be truly unlimited (§62)";
            let as_typed = |text: &str| Ok::<_, &str>(text.to_owned());
            plan = self.terminal.ask(question, self.data_plan.as_deref(), as_typed).await;
        }
        self.data_plan = plan.filter(|plan| !plan.trim().is_empty());
        self.data_plan.clone()
    }

    fn save_settings(&mut self) -> Result<()> {
        self.draft = self.document.draft()?;
        self.document.save()
    }
}

/// Returns the operator whose id or name is `text`.
fn find_operator<'a>(text: &str, draft: &'a DraftSettings) -> Result<&'a Operator, String> {
    let text = text.trim();
    let is = |name: &str| name.eq_ignore_ascii_case(text) || name == Operator::resolve_alias(text);
    let found =
        draft.operators.iter().find(|operator| is(operator.id.as_str()) || is(&operator.name));
    found.ok_or_else(|| {
        format!("{text:?} is not a known operator: choose from {}", operator_ids(draft))
    })
}

fn operator_ids(draft: &DraftSettings) -> String {
    draft.operators.iter().map(|operator| operator.id.as_str()).collect::<Vec<_>>().join(", ")
}
