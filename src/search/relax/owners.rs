//! Which choice switches each edge, and which edges of different choices can meet in a cycle.

use crate::plan::ORIGIN;
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::search::score::Score;

pub struct Owners {
    /// Sets of literals of which exactly one holds, each with the reward that it loses.
    pub choices: Vec<Vec<(Lit, Score)>>,
    /// By literal: its choice, and its place in that.
    pub of_lit: Vec<Option<(usize, usize)>>,
    /// By edge.
    pub coupled: Vec<bool>,
}

impl Owners {
    pub fn new(model: &Model) -> Self {
        let logic = &model.logic;
        let mut choices: Vec<Vec<(Lit, Score)>> = model
            .objective
            .terms
            .iter()
            .map(|term| term.iter().map(|p| (p.lit, p.loss)).collect())
            .collect();
        let earns = |lit: &Lit| !model.objective.terms_of[lit.index()].is_empty();
        for (values, _) in logic.values.iter().zip(&logic.dormant).filter(|(_, dormant)| !**dormant)
        {
            if values.len() > 1 && !values.iter().any(earns) {
                choices.push(values.iter().map(|&lit| (lit, 0)).collect());
            }
        }
        let mut of_lit: Vec<Option<(usize, usize)>> = vec![None; 2 * model.variables()];
        for (block, options) in choices.iter().enumerate() {
            for (option, (lit, _)) in options.iter().enumerate() {
                of_lit[lit.index()].get_or_insert((block, option));
            }
        }
        let owner = |edge: usize| of_lit[model.switches[edge].decided.index()];
        let coupled = coupled_edges(model, |edge| match owner(edge) {
            Some((block, _)) => Some(block),
            None if model.switches[edge].decided == Lit::TRUE => {
                model.hazard_of[edge].map(|hazard| choices.len() + hazard as usize)
            }
            None => None,
        });
        Self { choices, of_lit, coupled }
    }
}

/// Whether the length of some cycle may be the sum of what several choices make it.
pub fn has_knapsacks(model: &Model) -> bool {
    Owners::new(model).coupled.contains(&true)
}

/// For each edge, whether it can share a cycle with another block's. Cycles within one block, or
/// through edges that no block owns, are left to the solver.
fn coupled_edges(model: &Model, owner: impl Fn(usize) -> Option<usize>) -> Vec<bool> {
    let mut leaders: Vec<u32> = (0..model.plan.network.events.len() as u32).collect();
    let leader = |leaders: &mut [u32], mut event: u32| {
        while leaders[event as usize] != event {
            leaders[event as usize] = leaders[leaders[event as usize] as usize];
            event = leaders[event as usize];
        }
        event as usize
    };
    let owned =
        || (0..model.edges.len()).filter_map(|edge| Some((model.edges[edge], owner(edge)?)));
    let permanent = model.permanent.iter().map(|&edge| model.edges[edge as usize]);
    for edge in owned()
        .map(|(edge, _)| edge)
        .chain(permanent)
        .filter(|e| e.from != ORIGIN && e.to != ORIGIN)
    {
        let joined = leader(&mut leaders, edge.from);
        leaders[joined] = leader(&mut leaders, edge.to) as u32;
    }
    let (mut first_owner, mut is_shared) = (vec![None; leaders.len()], vec![false; leaders.len()]);
    for (edge, block) in owned() {
        let part = leader(&mut leaders, edge.from.max(edge.to));
        is_shared[part] |= *first_owner[part].get_or_insert(block) != block;
    }
    model.edges.iter().map(|edge| is_shared[leader(&mut leaders, edge.from.max(edge.to))]).collect()
}
