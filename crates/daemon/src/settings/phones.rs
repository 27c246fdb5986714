//! The `[[phone]]` tables, checked and paired into teams.

use std::ops::Range;

use campaign::obligations::MAX_OPERATORS;
use files::UsageError;
use files::toml_file::{Source, nearest};
use method::{Operator, OperatorId, PhoneName, Team};
use rig::phone::Address;
use toml::Spanned;

use super::file;

#[derive(Clone, Debug)]
pub struct Phone {
    pub name: PhoneName,
    pub operator: Operator,
    pub address: Address,
    pub data_plan: Option<String>,
}

pub(super) fn check(
    source: &Source,
    tables: &[Spanned<file::Phone>],
    operators: &[Operator],
) -> Result<Vec<Phone>, UsageError> {
    source.at_most(2 * MAX_OPERATORS, "phones", tables.iter().map(Spanned::span))?;
    let mut phones: Vec<Phone> = Vec::new();
    for table in tables {
        let file::Phone { name, operator, data_plan, .. } = table.get_ref();
        let (address, address_span) = address(source, table)?;
        let line_of = |index: usize| source.line_of(&tables[index].span());
        if let Some(index) = phones.iter().position(|other| other.name == *name.get_ref()) {
            let words = format!(
                "the phone on line {} has this name too: give each its own",
                line_of(index)
            );
            return Err(source.problem(name.span(), words));
        }
        if let Some(index) = phones.iter().position(|other| other.address == address) {
            let words = format!(
                "{address} is used twice, also by {} on line {}: give each phone its own, as `roofbox phones list` prints them",
                phones[index].name,
                line_of(index)
            );
            return Err(source.problem(address_span, words));
        }
        let operator = find_operator(source, operators, operator.get_ref(), operator.span())?;
        let operator = operators[operator].clone();
        phones.push(Phone {
            name: name.get_ref().clone(),
            operator,
            address,
            data_plan: data_plan.clone(),
        });
    }
    Ok(phones)
}

/// The index of the operator with this id.
pub(super) fn find_operator(
    source: &Source,
    operators: &[Operator],
    id: &OperatorId,
    span: Range<usize>,
) -> Result<usize, UsageError> {
    operators.iter().position(|operator| operator.id == *id).ok_or_else(|| {
        let ids = || operators.iter().map(|operator| operator.id.as_str());
        let guess = nearest(Operator::resolve_alias(id.as_str()), ids()).unwrap_or_default();
        let known = ids().collect::<Vec<_>>().join(", ");
        source.problem(
            span,
            format!(
                "unknown operator `{id}`: did you mean `{guess}`? The obligations know {known}"
            ),
        )
    })
}

fn address(
    source: &Source,
    table: &Spanned<file::Phone>,
) -> Result<(Address, Range<usize>), UsageError> {
    match (&table.get_ref().serial, &table.get_ref().usb_port) {
        (Some(serial), None) => match serial.get_ref().trim() {
            text if (1..=100).contains(&text.len())
                && text.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                Ok((Address::from_serial(text), serial.span()))
            }
            _ => Err(source
                .problem(serial.span(), "this is no serial: copy it from `roofbox phones list`")),
        },
        (None, Some(port)) => Ok((Address::Usb(port.get_ref().clone()), port.span())),
        _ => Err(source
            .problem(table.span(), "give this phone either `serial` or `usb_port`, and not both")),
    }
}

/// Operators take turns in order of first appearance.
pub(super) fn teams(
    source: &Source,
    tables: &[Spanned<file::Phone>],
    phones: &[Phone],
) -> Result<Vec<Team>, UsageError> {
    let mut teams: Vec<Team> = Vec::new();
    for (index, Phone { operator, .. }) in phones.iter().enumerate() {
        if teams.iter().any(|team| team.operator.id == operator.id) {
            continue;
        }
        let own: Vec<_> =
            (index..phones.len()).filter(|&i| phones[i].operator.id == operator.id).collect();
        let problem = |at: usize, words: &str| {
            let words = format!(
                "{} {words}: the method needs exactly two phones for each operator (§62)",
                operator.id
            );
            Err(source.problem(tables[at].get_ref().operator.span(), words))
        };
        match own[..] {
            [first, second] => {
                teams.push(Team {
                    operator: operator.clone(),
                    phones: [first, second].map(|i| phones[i].name.clone()),
                });
            }
            [_, _, third, ..] => return problem(third, "has a third phone; remove this [[phone]]"),
            _ => return problem(index, "has only one phone; add a second [[phone]] for it"),
        }
    }
    if teams.is_empty() {
        let words = "there are no phones: add two [[phone]] tables for each operator, as `roofbox phones list` prints them";
        return Err(source.problem_at_end(words));
    }
    Ok(teams)
}
