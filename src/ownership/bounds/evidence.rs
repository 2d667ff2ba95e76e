//! What the pictures of bands ask of a register: the chains behind findings, and the links between parties.
//!
//! These are functions outside the catalog. So they read the call's tables and options just as the call did.

use std::sync::Arc;

use datafusion::arrow::array::{BooleanArray, Float64Array, StringViewArray};
use futures::FutureExt;

use super::memory::{self, Loaded};
use super::notation::written;
use super::signatures::{CONTROLS, HOLDINGS, UNTRACED};
use crate::error::Result;
use crate::function::{Body, Declaration, Kind, Output, Run, Signature, columns};
use crate::graph::NONE;
use crate::ownership::kernel::{Band, Distances, Link, Links, Path, Scope, Side, largest_paths};
use crate::ownership::memory::load_mask;
use crate::ownership::picture::{MAX_DETAILS, MAX_PARTIES, brief};
use crate::ownership::signatures::{COMPANY, OWNED, OWNED_OUTPUT, OWNER, OWNER_OUTPUT, PAIRS};

/// A longer chain is written without its middle.
const MAX_LINKS_WRITTEN: usize = 5;

columns! {
    enum ChainColumn {
        Owner = OWNER_OUTPUT,
        Owned = OWNED_OUTPUT,
        Path = Output::new("path", Kind::IdList, "as many of its first nodes as a chart can hold"),
        Chain = Output::new("chain", Kind::Text, "its nodes and links in words"),
        Weight = Output::new("weight", Kind::NUMBER, "what chains are ranked by"),
        AtLeast = Output::new("at_least", Kind::NUMBER, "the product of its lower bounds, if every link is a stake"),
        AtMost = Output::new("at_most", Kind::NUMBER, "the same of its upper bounds"),
    }
}

columns! {
    enum LinkColumn {
        Owner = OWNER_OUTPUT,
        Owned = OWNED_OUTPUT,
        Label = Output::new("label", Kind::Text, "the link in words"),
        Weight = Output::new("weight", Kind::NUMBER, "what links are ranked by"),
        IsControl = Output::new("is_control", Kind::Boolean, "whether it is control by other means"),
        MayBeZero = Output::new("may_be_zero", Kind::Boolean, "whether the stake may be nothing"),
    }
}

/// The largest chains for each of `pairs`, and one more if there is one. They enter only the companies in `owned`.
pub(super) static CHAINS: Declaration = Declaration::new(
    &Signature { name: "chains", inputs: &[HOLDINGS, CONTROLS, PAIRS, OWNED], output: &[ChainColumn::ALL], ..UNTRACED },
    Body::Engines { memory: |run| chains(run).boxed(), relational: None },
);

/// The links between the parties in `owned`.
pub(super) static LINKS: Declaration = Declaration::new(
    &Signature { name: "links", inputs: &[HOLDINGS, CONTROLS, OWNED], output: &[LinkColumn::ALL], ..UNTRACED },
    Body::Engines { memory: |run| links(run).boxed(), relational: None },
);

/// `untraced`, which knows that a party that someone controls is no person.
pub(super) static GAPS: Declaration = Declaration::new(
    &Signature { inputs: &[HOLDINGS, CONTROLS, OWNED], ..UNTRACED },
    Body::Engines { memory: |run| memory::untraced(run).boxed(), relational: None },
);

/// All that ties an owner to a company.
struct Tie {
    band: Option<Band>,
    is_control: bool,
}

impl Tie {
    fn of(loaded: &Loaded, pair @ [owner, owned]: [u32; 2]) -> Self {
        let links = &loaded.register.links[owner];
        let band = links.binary_search_by_key(&owned, |link| link.to).ok().map(|at| links[at].band);
        Self { band, is_control: loaded.controls.binary_search(&pair).is_ok() }
    }

    /// What is certain comes before what is only possible.
    fn weight(&self) -> f64 {
        let of_band = |Band([least, most]): Band| least.value + 1e-3 * (most.value - least.value);
        self.band.filter(|_| !self.is_control).map_or(1.0, of_band)
    }

    fn label(&self) -> String {
        let parts = self.band.map(written).into_iter().chain(self.is_control.then(|| "control".to_string()));
        parts.collect::<Vec<_>>().join(" and ")
    }
}

/// The register with its controls in order, and the pairs that are tied in it, in order.
async fn load(run: &Run, is_kept: fn([bool; 2]) -> bool) -> Result<(Loaded, Vec<[u32; 2]>)> {
    let mut loaded = Loaded::of(run).await?;
    let owned = load_mask(run, &loaded.nodes, &OWNED).await?;
    run.compute(move |_| {
        loaded.controls.sort_unstable();
        let stakes = loaded.register.links.pairs().map(|(owner, link)| [owner, link.to]);
        let mut tied: Vec<_> = stakes.chain(loaded.controls.iter().copied()).collect();
        tied.retain(|pair| is_kept(pair.map(|node| Scope::holds(&owned, node))));
        tied.sort_unstable();
        tied.dedup();
        Ok((loaded, tied))
    })
    .await
}

async fn links(run: Run) -> Result<()> {
    let (loaded, tied) = load(&run, |[has_owner, has_owned]| has_owner && has_owned).await?;
    run.send_rows(tied.len(), move |column, rows| {
        let pairs = tied[rows].iter();
        let ties = pairs.clone().map(|&pair| Tie::of(&loaded, pair));
        let may_be_zero = |tie: Tie| Some(tie.band.is_none_or(|band| band.on(Side::Lower).tilted <= 0.0));
        match column {
            LinkColumn::Owner => loaded.nodes.take(pairs.map(|pair| pair[0]).collect()),
            LinkColumn::Owned => loaded.nodes.take(pairs.map(|pair| pair[1]).collect()),
            LinkColumn::Label => Ok(Arc::new(StringViewArray::from_iter_values(ties.map(|tie| tie.label())))),
            LinkColumn::Weight => Ok(Arc::new(ties.map(|tie| tie.weight()).collect::<Float64Array>())),
            LinkColumn::IsControl => Ok(Arc::new(ties.map(|tie| Some(tie.is_control)).collect::<BooleanArray>())),
            LinkColumn::MayBeZero => Ok(Arc::new(ties.map(may_be_zero).collect::<BooleanArray>())),
        }
    })
    .await
}

fn in_words(run: &Run, loaded: &Loaded, path: &[u32]) -> String {
    let name = |node| brief(&run.show_id(&loaded.nodes.ids, node));
    let link = |at: usize| format!(" → {} ({})", name(path[at]), Tie::of(loaded, [path[at - 1], path[at]]).label());
    let last = path.len() - 1;
    let links: String = match last {
        ..=MAX_LINKS_WRITTEN => (1..=last).map(link).collect(),
        _ => format!("{}{} → {} more{}", link(1), link(2), last - 3, link(last)),
    };
    name(path[0]) + &links
}

fn product(loaded: &Loaded, path: &[u32], side: Side) -> Option<f64> {
    path.windows(2).map(|pair| Some(Tie::of(loaded, [pair[0], pair[1]]).band?.on(side).value)).product()
}

async fn chains(run: Run) -> Result<()> {
    let (loaded, tied) = load(&run, |[_, has_owned]| has_owned).await?;
    let table = run.load(&PAIRS).await?;
    let (owned, owners) = (loaded.nodes.find(table.chunks(COMPANY))?, loaded.nodes.find(table.chunks(OWNER))?);
    let search = move |run: &Run| {
        let link = |&pair: &[u32; 2]| (pair[0], Link { to: pair[1], share: Tie::of(&loaded, pair).weight() });
        let links = Links::group(loaded.nodes.count(), tied.iter().map(link));
        let (mut distances, mut chains) = (Distances::new(&links), Vec::<(Path, String)>::new());
        let mut pairs: Vec<_> = owned.into_iter().zip(owners).collect();
        pairs.retain(|&(target, source)| source != NONE && target != NONE && source != target);
        pairs.sort_unstable();
        for (target, source) in pairs {
            let grow = |bytes| run.cancel().check().and_then(|()| run.reserve(bytes));
            for path in largest_paths(&links, &mut distances, source, target, MAX_DETAILS + 1, grow)? {
                let words = in_words(run, &loaded, &path.nodes);
                chains.push((path, words));
            }
        }
        Ok((loaded, chains))
    };
    let (loaded, chains) = run.compute(search).await?;
    run.send_rows(chains.len(), move |column, rows| {
        let chains = chains[rows].iter();
        let paths = chains.clone().map(|(path, _)| path.nodes.as_slice());
        let products = |side| paths.clone().map(|path| product(&loaded, path, side)).collect::<Float64Array>();
        match column {
            ChainColumn::Owner => loaded.nodes.take(paths.map(|path| path[0]).collect()),
            ChainColumn::Owned => loaded.nodes.take(paths.map(|path| path[path.len() - 1]).collect()),
            ChainColumn::Path => loaded.nodes.take_lists(paths.map(|path| &path[..path.len().min(MAX_PARTIES)])),
            ChainColumn::Chain => Ok(Arc::new(StringViewArray::from_iter_values(chains.map(|(_, words)| words)))),
            ChainColumn::Weight => Ok(Arc::new(chains.map(|(path, _)| path.share).collect::<Float64Array>())),
            ChainColumn::AtLeast => Ok(Arc::new(products(Side::Lower))),
            ChainColumn::AtMost => Ok(Arc::new(products(Side::Upper))),
        }
    })
    .await
}
