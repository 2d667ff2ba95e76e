"""A seeded, made-up snapshot of the UK's people with significant control, with the fields and sizes of the real one."""

import itertools
import random
from collections.abc import Iterator
from pathlib import Path

LINES_PER_PART = 500_000
FIRST_COMPANY = 2_000_000
SYLLABLES = [start + vowel for start in "bdfgklmnprstvz" for vowel in ("a", "e", "i", "o", "u", "ar", "en")]
FORENAMES = [(first + second).title() for first in SYLLABLES[::3] for second in SYLLABLES[::2]]
SURNAMES = ["".join(parts).title() for parts in itertools.product(SYLLABLES, SYLLABLES, SYLLABLES[::5])]
# The bands of a company's current owners, and how common each set is. None is control with no shares.
OWNERS: dict[tuple[str | None, ...], int] = {
    ("75-to-100",): 62,
    ("25-to-50", "25-to-50"): 20,
    ("50-to-75", "25-to-50"): 5,
    ("50-to-75",): 3,
    ("25-to-50", "25-to-50", "25-to-50"): 3,
    (None,): 7,
}
KIND = "person-with-significant-control"

draw = random.Random(20)


def date(first_year: int) -> str:
    bits = draw.getrandbits(24)
    return f"{first_year + bits % 4}-{bits // 4 % 12 + 1:02}-{bits // 48 % 28 + 1:02}"


def individual(person: int) -> str:
    """A number always gives the same person."""
    bits = person * 0x9E3779B97F4A7C15 >> 8
    forename, surname = FORENAMES[bits % len(FORENAMES)], SURNAMES[(bits >> 11) % len(SURNAMES)]
    middle = FORENAMES[(bits >> 30) % len(FORENAMES)] if person % 2 else ""
    title = draw.choice(("Mr", "Ms", "Dr"))
    middle_element = f'"middle_name":"{middle}",' if middle else ""
    return (
        f'"country_of_residence":"England","date_of_birth":{{"month":{(bits >> 41) % 12 + 1},'
        f'"year":{1940 + (bits >> 45) % 64}}},"kind":"individual-{KIND}",'
        f'"name":"{title} {forename} {middle + " " if middle else ""}{surname}","name_elements":'
        f'{{"forename":"{forename}",{middle_element}"surname":"{surname}","title":"{title}"}},"nationality":"British"'
    )


def corporate(company: int) -> str:
    """Mostly a company just before this one, so that groups form. A quarter of the numbers lack their zeros."""
    owner = company - 1 - int(draw.expovariate(0.1))
    country = draw.choice(("England", "England", "United Kingdom", "England And Wales", "Exampleland"))
    number = str(owner) if country == "Exampleland" or draw.random() < 0.25 else f"{owner:08}"
    return (
        f'"identification":{{"country_registered":"{country}","legal_authority":"Companies Act 2006",'
        f'"legal_form":"Private Limited Company","place_registered":"Companies House",'
        f'"registration_number":"{number}"}},"kind":"corporate-entity-{KIND}",'
        f'"name":"{SURNAMES[owner % len(SURNAMES)]} Holdings Limited"'
    )


def line(company: int, fields: str) -> str:
    link = f"/company/{company:08}/persons-with-significant-control/individual/{draw.getrandbits(108):027x}"
    common = f'"etag":"{draw.getrandbits(160):040x}","links":{{"self":"{link}"}},"notified_on":"{date(2017)}"'
    return f'{{"company_number":"{company:08}","data":{{{fields},{common}}}}}\n'


def holder(company: int, band: str | None, people: int) -> str:
    natures = '"significant-influence-or-control"'
    if band:
        natures = f'"ownership-of-shares-{band}-percent","voting-rights-{band}-percent"'
        natures += ',"right-to-appoint-and-remove-directors"' if band != "25-to-50" else ""
    party = corporate(company) if draw.random() < 0.08 else individual(draw.randrange(people))
    address = (
        f'"address":{{"address_line_1":"{draw.choice(SURNAMES)} Street","country":"England","locality":"Sampleton",'
        f'"postal_code":"ZZ{company % 99} 9ZZ","premises":"{company % 200}"}}'
    )
    return f'{address},{party},"natures_of_control":[{natures}]'


def records(people: int) -> Iterator[str]:
    """About a fifth have ended, and one in twenty is a statement."""
    kinds = [bands for bands, count in OWNERS.items() for _ in range(count)]
    for company in itertools.count(FIRST_COMPANY):
        for band in draw.choice(kinds):
            yield line(company, holder(company, band, people))
            if draw.random() < 0.26:
                yield line(company, f'{holder(company, band, people)},"ceased_on":"{date(2021)}"')
        if draw.random() < 0.09:
            statement = '"statement":"no-individual-or-entity-with-signficant-control"'
            yield line(company, f'"kind":"persons-with-significant-control-statement",{statement}')


def write_snapshot(lines: int, folder: Path) -> None:
    totals = '{"data":{"kind":"totals#persons-of-significant-control-snapshot"}}\n'
    rest = itertools.chain(itertools.islice(records(people=lines), lines - 1), [totals])
    parts = -(-lines // LINES_PER_PART)
    (folder / "snapshot").mkdir(exist_ok=True)
    for part in range(1, parts + 1):
        with open(folder / "snapshot" / f"psc-snapshot_{part}of{parts}.txt", "w") as file:
            file.writelines(itertools.islice(rest, LINES_PER_PART))
