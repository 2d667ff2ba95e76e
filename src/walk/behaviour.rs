//! How walkers decide, for programs that want something else than the tabu walk.

use super::graph::Graph;
use super::kernel::{DeadEnd, Draws, Exits, Hubs, PackedExits, Rules, choose};

/// An edge of a [`Walk`](super::Walk).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EdgeId(pub(super) u32);

/// What a walker does in one turn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Move {
    /// Crosses one of its [`Walker::ways`], which counts a pass for the edge and for the node behind it.
    Cross(EdgeId),
    /// Goes to a uniformly drawn node that is not tabu.
    Jump,
    /// Stays where it is.
    Wait,
    /// Goes back to where it started, which counts a pass of that node and empties its memory. If the node is gone or
    /// tabu by now, this is a [`Self::Jump`].
    Restart,
    /// Ends its walk.
    Stop,
}

impl Move {
    pub(super) fn at(dead_end: DeadEnd) -> Self {
        match dead_end {
            DeadEnd::Jump => Self::Jump,
            DeadEnd::Restart => Self::Restart,
            DeadEnd::Stay => Self::Wait,
            DeadEnd::Stop => Self::Stop,
        }
    }
}

/// An edge that a walker can cross.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Way<'a, N> {
    /// The edge.
    pub edge: EdgeId,
    /// The node behind it.
    pub to: &'a N,
    /// The edge's weight.
    pub weight: f64,
}

/// One walker in one turn, as a [`Behaviour`] sees it.
pub struct Walker<'a, N> {
    pub(super) graph: &'a Graph<N>,
    pub(super) hubs: &'a mut Hubs,
    pub(super) memory: &'a [u32],
    pub(super) rules: Rules,
    pub(super) number: usize,
    pub(super) place: u32,
    pub(super) turn: i64,
    pub(super) draws_taken: u64,
    /// The exit that [`Self::tabu_move`] chose, which then need not be searched for.
    pub(super) chosen: Option<usize>,
}

impl<'a, N> Walker<'a, N> {
    /// Which walker this is, from 1.
    pub fn number(&self) -> usize {
        self.number
    }

    /// The turn, from 1.
    pub fn turn(&self) -> u64 {
        self.turn as u64
    }

    /// Where it stands.
    pub fn node(&self) -> &'a N {
        self.graph.id(self.place)
    }

    /// The edges that leave its node with a weight above zero, and lead to no tabu node.
    pub fn ways(&self) -> impl ExactSizeIterator<Item = Way<'a, N>> + use<'a, N> {
        let (graph, exits) = (self.graph, self.exits());
        (0..exits.count()).map(move |exit| Way {
            edge: EdgeId(exits.edge(exit)),
            to: graph.id(exits.target(exit)),
            weight: exits.weight(exit),
        })
    }

    /// A number from 0 up to, but not including, 1. The same seed gives the same numbers.
    pub fn random(&mut self) -> f64 {
        self.draws_taken += 1;
        self.draws().fraction(self.turn, Draws::FIRST_FREE + self.draws_taken)
    }

    /// What the built-in walker would do.
    pub fn tabu_move(&mut self) -> Move {
        let exits = self.exits();
        self.chosen = choose(&exits, self.place, self.memory, (self.draws(), self.turn), self.rules, self.hubs);
        self.chosen.map_or(Move::at(self.rules.dead_end), |exit| Move::Cross(EdgeId(exits.edge(exit))))
    }

    pub(super) fn exits(&self) -> PackedExits<'a> {
        self.graph.exits(self.place)
    }

    pub(super) fn draws(&self) -> Draws {
        Draws::of(self.rules.seed, self.number as i64)
    }
}

/// Decides each walker's move.
///
/// ```
/// use arrowroot::walk::{Behaviour, Move, Walk, WalkSettings, Walker};
///
/// /// Rests every second turn.
/// struct Stroller;
///
/// impl<N> Behaviour<N> for Stroller {
///     fn decide(&mut self, walker: &mut Walker<'_, N>) -> Move {
///         if walker.turn() % 2 == 0 { Move::Wait } else { walker.tabu_move() }
///     }
/// }
///
/// let mut walk = Walk::with_behaviour(WalkSettings::default().walkers(5).memory(0).seed(1), Stroller)?;
/// let street = walk.add_edge("market", "harbour", 1.0, false)?;
/// assert_eq!(walk.step()?.moves, 5);
/// assert_eq!(walk.step()?.waits, 5);
/// assert_eq!(walk.edge_passes(street), Some(5.0));
/// # Ok::<(), arrowroot::Error>(())
/// ```
pub trait Behaviour<N> {
    /// Called once for each walker in each turn, in order of their numbers, unless it has stopped or restarts by
    /// chance.
    fn decide(&mut self, walker: &mut Walker<'_, N>) -> Move;
}

/// The behaviour of `random_walk`: an edge by weight that is not remembered, or else as its [`DeadEnd`] says.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tabu;

impl<N> Behaviour<N> for Tabu {
    fn decide(&mut self, walker: &mut Walker<'_, N>) -> Move {
        walker.tabu_move()
    }
}
