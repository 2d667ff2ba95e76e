//! The options and result columns that all readers of registers have.

use crate::function::{Kind, Opt, Output, Signature, choices, columns};
use crate::ownership::signatures::WITHOUT_ENDED;

choices! {
    pub(super) enum Interest { Shares = "shares", Votes = "votes", Control = "control", Declared = "declared" }
}

pub(super) const LOCATION: Opt<String> = Opt::files("location", "a file, zip, folder or glob").required();
pub(super) const INTEREST: Opt<Interest> = Opt::choice(
    "interest",
    "capital, voting rights, control by other means, or totals declared as indirect, which must never be chained",
)
.default("shares");
pub(super) const ENDED: Opt<bool> =
    Opt::flag("ended", "also gives the holdings that have ended, which as_of needs").default("false");

columns! {
    pub(super) enum HoldingColumn {
        Owner = Output::new("owner", Kind::Text, "the holder's id"),
        Owned = Output::new("owned", Kind::Text, "the company's id"),
        Share = Output::new("share", Kind::Text, "a percentage or a band, or NULL if the size is unknown"),
        ValidFrom = Output::new("valid_from", Kind::Date, "the holding's first day"),
        ValidUntil = Output::new("valid_until", Kind::Date, "the first day without it").marked_unless(WITHOUT_ENDED, ENDED.spec.name),
        OwnerName = Output::new("owner_name", Kind::Text, "where the register has it"),
        OwnedName = Output::new("owned_name", Kind::Text, "where the register has it"),
        OwnerIsPerson = Output::new("owner_is_person", Kind::Boolean, "NULL where the register does not say"),
    }
}

const READER: Signature = Signature {
    positional: &[LOCATION.spec.name],
    options: &[LOCATION.spec, INTEREST.spec, ENDED.spec],
    output: &[HoldingColumn::ALL],
    ..Signature::EMPTY
};

pub(super) static READ_BODS: Signature = Signature {
    name: "read_bods",
    summary: "the holdings in statements of the Beneficial Ownership Data Standard, 0.2 to 0.4",
    example: "SELECT * FROM read_bods('sample_data/bods.json')",
    ..READER
};

pub(super) static READ_PSC: Signature = Signature {
    name: "read_psc",
    summary: "the holdings in the UK's snapshot of people with significant control",
    example: "SELECT * FROM read_psc('sample_data/psc-snapshot.txt')",
    ..READER
};

pub(super) static READ_GLEIF: Signature = Signature {
    name: "read_gleif",
    summary: "the parents in GLEIF's relationship records, as CSV",
    example: "SELECT * FROM read_gleif('sample_data/gleif-rr.csv')",
    ..READER
};

pub(super) static READ_FTM: Signature = Signature {
    name: "read_ftm",
    summary: "the holdings among FollowTheMoney entities, as OpenSanctions and Aleph export them",
    example: "SELECT * FROM read_ftm('sample_data/entities.ftm.json')",
    ..READER
};
