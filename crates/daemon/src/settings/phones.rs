//! Validates the `[[phone]]` tables, and pairs the phones into teams.

use std::ops::Range;

use campaign::obligations::MAX_OPERATORS;
use files::UsageError;
use files::toml_file::{TomlSource, most_similar_name};
use method::{Operator, OperatorId, PhoneName, Team};
use rig::phone::Address;
use toml::Spanned;

use super::file;

/// A phone as the settings describe it.
#[derive(Clone, Debug)]
pub struct Phone {
    /// The phone's unique name in this vehicle, such as P1.
    pub name: PhoneName,
    /// The operator that the phone measures.
    pub operator: Operator,
    /// The serial, USB port or TCP address by which adb finds the phone.
    pub address: Address,
    /// The declared data plan of the SIM card (§62), or `None` if none is declared.
    pub data_plan: Option<String>,
}

pub(super) fn parse_phones(
    source: &TomlSource,
    tables: &[Spanned<file::Phone>],
    operators: &[Operator],
) -> Result<Vec<Phone>, UsageError> {
    source.require_at_most(2 * MAX_OPERATORS, "phones", tables.iter().map(Spanned::span))?;
    let mut phones: Vec<Phone> = Vec::new();
    for table in tables {
        let file::Phone { name, operator, data_plan, .. } = table.get_ref();
        let (address, address_span) = parse_address(source, table)?;
        let line_of = |index: usize| source.line_number(&tables[index].span());
        if let Some(index) = phones.iter().position(|other| other.name == *name.get_ref()) {
            let words = format!(
                "the phone on line {} has this name too: give each its own",
                line_of(index)
            );
            return Err(source.error_at(name.span(), words));
        }
        if let Some(index) = phones.iter().position(|other| other.address == address) {
            let words = format!(
                "{address} is used twice, also by {} on line {}: give each phone its own serial or USB port, as `roofbox phones list` prints them",
                phones[index].name,
                line_of(index)
            );
            return Err(source.error_at(address_span, words));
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

/// Returns the index of the operator with this id, or an error that suggests the nearest id.
pub(super) fn find_operator(
    source: &TomlSource,
    operators: &[Operator],
    id: &OperatorId,
    span: Range<usize>,
) -> Result<usize, UsageError> {
    operators.iter().position(|operator| operator.id == *id).ok_or_else(|| {
        let ids = || operators.iter().map(|operator| operator.id.as_str());
        let guess = most_similar_name(Operator::resolve_alias(id.as_str()), ids()).unwrap_or_default();
        let known = ids().collect::<Vec<_>>().join(", ");
        source.error_at(
            span,
            format!(
                "unknown operator `{id}`: did you mean `{guess}`? The obligations list these operators: {known}"
            ),
        )
    })
}

fn parse_address(
    source: &TomlSource,
    table: &Spanned<file::Phone>,
) -> Result<(Address, Range<usize>), UsageError> {
    match (&table.get_ref().serial, &table.get_ref().usb_port) {
        (Some(serial), None) => match serial.get_ref().trim() {
            text if (1..=100).contains(&text.len())
                && text.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                Ok((Address::from_serial(text), serial.span()))
            }
            _ => Err(source.error_at(
                serial.span(),
                "this is not a valid serial: copy it from `roofbox phones list`",
            )),
        },
        (None, Some(port)) => Ok((Address::Usb(port.get_ref().clone()), port.span())),
        _ => Err(source
            .error_at(table.span(), "give this phone either `serial` or `usb_port`, and not both")),
    }
}

/// Pairs the phones into one team for each operator. The operators take turns in the order in which
/// they first appear in the settings.
pub(super) fn pair_into_teams(
    source: &TomlSource,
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
            Err(source.error_at(tables[at].get_ref().operator.span(), words))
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
        return Err(source.error_at_end(words));
    }
    Ok(teams)
}
