//! What looks wrong in a register. Each engine finds the same first example of each kind.

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Float64Type};

use super::holdings::percent;
use super::kernel::{Holdings, Register, TOLERANCE};
use super::signatures::{HOLDINGS, SHARE, UNIT, Unit};
use crate::error::Result;
use crate::function::{Run, look_alike_texts};
use crate::graph::Nodes;
use crate::iterate::{Workspace, sql};

const ONE_PERCENT: f64 = 0.01;

#[derive(Default)]
pub(super) struct Suspicions {
    /// How many companies are held more than 100%, the first of them, and its total.
    pub excess: Option<(usize, String, f64)>,
    /// Its owner, company and share.
    pub repeated_row: Option<([String; 2], f64)>,
    pub look_alikes: Vec<Vec<String>>,
    /// The owner and the company of a zero among integers.
    zero: Option<[String; 2]>,
    /// A company whose owners add up to the whole if their percentages are fractions.
    held_one_percent: Option<String>,
    /// No percentage is above 1.
    are_all_tiny: bool,
}

fn has_integer_shares(run: &Run) -> bool {
    run.given_type(&HOLDINGS, SHARE).is_some_and(DataType::is_integer)
}

fn is_in_percent(run: &Run) -> bool {
    run.options.get(&UNIT) == Unit::Percent
}

impl Suspicions {
    /// Also makes the register, which finds the repeated rows on its way.
    pub fn in_memory(run: &Run, nodes: &Nodes, holdings: &Holdings) -> (Self, Register) {
        let name = |node: u32| run.show_id(&nodes.ids, node);
        let look = || {
            let mut found = Self::default();
            let excess = holdings.held_over_100();
            found.excess = excess.first().map(|&(first, total)| (excess.len(), name(first), total));
            if has_integer_shares(run) {
                let zeros = holdings.rows().filter(|row| row.2 == 0.0).map(|(owner, owned, _)| [owner, owned]);
                found.zero = zeros.min().map(|pair| pair.map(name));
            }
            if is_in_percent(run) {
                let held = holdings.companies_held(|total, rows| rows > 1 && (total - ONE_PERCENT).abs() <= TOLERANCE);
                found.held_one_percent = held.first().map(|&(company, _)| name(company));
                found.are_all_tiny = is_tiny(holdings.shares.iter().copied().fold(0.0, f64::max));
            }
            if run.suspects_look_alikes() {
                found.look_alikes = look_alike_texts(nodes.ids.as_string_view());
            }
            found
        };
        let (register, mut found) = rayon::join(|| Register::of(holdings), look);
        found.repeated_row = register.repeated_row.map(|(owner, link)| ([owner, link.to].map(name), link.share));
        (found, register)
    }

    /// From the table `holdings`, once `links` is made of it.
    pub async fn in_rounds(run: &Run, workspace: &mut Workspace) -> Result<Self> {
        let name = |row: &RecordBatch, column: &str| run.show_id(&row[column], 0);
        let pair = |row: &RecordBatch| ["owner", "owned"].map(|column| name(row, column));
        let number = |row: &RecordBatch, column: &str| row[column].as_primitive::<Float64Type>().value(0);
        let (mut found, companies) = (Self::default(), workspace.define("excess", sql!("ownership/excess")).await?);
        if companies > 0 {
            let first = workspace.collect("SELECT * FROM excess ORDER BY owned LIMIT 1").await?;
            found.excess = Some((companies, name(&first, "owned"), number(&first, "total")));
        }
        workspace.remove(&["excess"])?;
        if workspace.rows("links") < workspace.rows("holdings") {
            found.repeated_row = workspace
                .first_row(sql!("ownership/repeated_row"))
                .await?
                .map(|row| (pair(&row), number(&row, "share")));
        }
        if has_integer_shares(run) {
            found.zero = workspace.first_row(sql!("ownership/zero_share")).await?.as_ref().map(pair);
        }
        if is_in_percent(run) {
            found.held_one_percent =
                workspace.first_row(sql!("ownership/one_percent")).await?.map(|row| name(&row, "owned"));
            found.are_all_tiny = is_tiny(number(
                &workspace.collect("SELECT coalesce(max(share), 0.0) AS most FROM holdings").await?,
                "most",
            ));
        }
        if run.suspects_look_alikes() {
            found.look_alikes = run
                .look_alikes_in(workspace, "SELECT owner AS id FROM holdings UNION ALL SELECT owned FROM holdings")
                .await?;
        }
        Ok(found)
    }

    /// Bands of indirect holdings do pass 100% in real registers, so there it only looks wrong.
    pub fn report_on_bands(mut self, run: &Run) -> Result<()> {
        if let Some((companies, first, total)) = self.excess.take() {
            run.caution(format!(
                "{}: the lower bounds pass 100% in {companies} of the companies, such as {first} ({}); check for stakes that are ended, repeated or held indirectly",
                run.place(&HOLDINGS),
                percent(total)
            ))?;
        }
        self.report(run)
    }

    pub fn report(&self, run: &Run) -> Result<()> {
        let place = run.place(&HOLDINGS);
        if let Some((companies, first, total)) = &self.excess {
            let who = if *companies == 1 { "1 company is".to_string() } else { format!("{companies} companies are") };
            let total = percent(*total);
            run.warn(format!(
                "{place}: {who} held more than 100% in total, such as {first} ({total}); ownership_audit lists them"
            ))?;
        }
        let mut cautions = Vec::new();
        cautions.extend(self.look_alikes.first().map(|set| {
            format!(
                "the ids {:?} and {:?} in owner or owned look alike, and are two nodes; add ids => 'loose' if such ids are \
                 one, or ids => 'exact' if not. ownership_audit(..., similar => true) lists all {}",
                set[0],
                set[1],
                self.look_alikes.iter().map(Vec::len).sum::<usize>()
            )
        }));
        cautions.extend(self.repeated_row.as_ref().map(|([owner, owned], share)| {
            format!(
                "the row in which {owner} holds {} of {owned} is there more than once, and each counts; if they are \
                 copies, use SELECT DISTINCT",
                percent(*share)
            )
        }));
        cautions.extend(self.zero.as_ref().map(|[owner, owned]| {
            format!(
                "share is a column of integers, and is 0 for {owner} in {owned}; if it comes from a division of \
                 integers, divide by 100.0 and not by 100"
            )
        }));
        let has_bare_numbers = run.given_type(&HOLDINGS, SHARE).is_some_and(DataType::is_numeric);
        cautions.extend(match &self.held_one_percent {
            Some(company) => Some(format!(
                "the owners of {company} hold exactly 1% together; under unit => 'percent', correct any shares that are \
                 fractions"
            )),
            None => (self.are_all_tiny && has_bare_numbers).then(|| "no share is above 1%; if the shares are fractions, leave out unit => 'percent'".to_string()),
        });
        cautions.into_iter().try_for_each(|caution| run.caution(format!("{place}: {caution}")))
    }
}

fn is_tiny(largest_share: f64) -> bool {
    largest_share > 0.0 && largest_share <= ONE_PERCENT
}
