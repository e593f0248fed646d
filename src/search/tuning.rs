//! Every value that steers the search and that no answer depends on.
//!
//! Work is counted in steps of a few nanoseconds, never in time, so that one thread is repeatable.

/// One of the searches that share a query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Cda,
    First,
    Cdcl,
    /// A second, for a thread that the relaxation has no use for. It works the bound down.
    SecondCdcl,
    BranchAndCut,
    Lagrangian,
    /// With its seed.
    Lns(u64),
}

/// Declares `Tuning` and `Tuning::SHIPPED` from one table, so that a value stands by its meaning.
macro_rules! tuning {
    ($($(#[$doc:meta])* $name:ident: $type:ty = $shipped:expr,)*) => {
        #[derive(Clone, Copy, Debug)]
        pub struct Tuning {
            $($(#[$doc])* pub $name: $type,)*
        }

        impl Tuning {
            pub const SHIPPED: Self = Self { $($name: $shipped,)* };
        }
    };
}

tuning! {
    /// A search that takes every turn until it gives up, or the query has taken this much work.
    lead: Option<(Kind, usize)> = None,
    /// Learned clauses before the first are forgotten.
    first_clause_room: usize = 2000,
    /// Levels. A longer backjump undoes only one.
    longest_jump: usize = 100,
    /// Literals. Past this, explanations are worked out anew each time.
    most_cached_causes: usize = 1 << 20,
    /// Changes for each event after which pinned edges are checked all at once.
    hurry_after: usize = 16,
    /// Work that a debug build spends on checking every explanation, before it checks a sample.
    check_credit: isize = 1 << 16,
    /// The least and the most work in one turn of a search.
    turn: [usize; 2] = [50_000, 1_000_000],
    /// Work after which clause learning shares its thread with presolve and the relaxation.
    alone: usize = 100_000,
    /// Work for each edge and task within which a greedy dive usually reaches a policy.
    first_dive: usize = 200,
    /// Work after which a better policy may count for more than a proof.
    improve_after: usize = 3_000_000,
    /// Work by which LNS has an equal share whatever it has found: from nothing, and from a hint.
    patience: [usize; 2] = [30_000_000, 4_000_000],
    /// Work after which a bound is worth having for its own sake.
    bound_after: usize = 40_000_000,
    /// Work after which a curve gets its first helper thread, and any other query its second.
    recruit_after: usize = 1_000_000,
    /// Work after which a search aims at the top reward first. Easy plans are over sooner without.
    aspire_after: usize = 100_000,
    /// Conflicts of branch and cut before its first restart. Each later one waits a quarter longer.
    first_restart: u64 = 200,
    /// The least work that branch and cut spends on ties with the best policy, before it rules out
    /// richer ones.
    among_ties: usize = 300_000,
    /// Solves after which a row that was never tight leaves the LP.
    idle_solves: u32 = 40,
    /// Pivots before the basis is factored afresh, and before the search may be interrupted.
    pivots: [usize; 2] = [50, 200],
    /// The most parallel edges under one guard that the LP tells apart.
    most_stairs: usize = 256,
    lagrangian_rounds: u32 = 1000,
    /// Work after which a scenario is left to the portfolio: so much, and so much for each edge.
    scenario_patience: [usize; 2] = [300_000, 200],

    // Benders decomposition and ranges.
    /// Work on the first round that seeks a proof, and on the first that seeks a policy.
    first_round: usize = 300_000_000,
    /// Work on a round that seeks a first policy: so much, and so much more for each requirement.
    first_policy: usize = 10_000_000,
    first_policy_each: usize = 5_000,
    /// With more requirements than this, a proof is too far off to be tried first.
    large_plan: usize = 1500,
    /// Work after which a round that seeks a proof also makes real policies of its candidates.
    realize_after: usize = 2_500_000,
    /// Candidates from one master, before it counts as too coarse.
    most_candidates: usize = 200,
    /// Work on the branches of the first fit of ranges. It doubles with each fit that runs out.
    first_fit: usize = 1 << 22,
    /// The first steps of a tail in a relaxed master. Each one slows a proof, which gets more only
    /// where they turn out to matter.
    relaxed_steps: u32 = 8,
    /// The steps of a tail in any other master.
    restricted_steps: u32 = 14,
    /// By what share of a tail the first steps that are added may be off.
    first_precision: f64 = 0.4,
    /// The share of the risk bound that a fixed master keeps for tails, if it has hazards too.
    tail_share: f64 = 0.2,

    // Parts, and steering toward a previous policy.
    /// Work on the whole plan after which its parts are also solved apart.
    parts_after: usize = 200_000,
    /// The work that the parts get for each step on the whole plan.
    parts_share: f64 = 1.5,
    /// Work for each edge, task and variable on restoring one previous decision or time.
    steering_each: usize = 100,
    /// The same, on restoring all of them.
    steering_all: usize = 10_000,

    // Explanations.
    /// Conflicts that are reported beside an answer.
    most_conflicts: usize = 3,
    /// Options that the answer leaves out and that are tried in turn.
    most_left_out: usize = 12,
    /// Cycles that are listed in one conflict.
    most_listed_cycles: usize = 4,
    /// Ways to decide that an explanation goes through one by one.
    most_cases: usize = 12,
    /// Work on explaining an answer, besides a twentieth of what the search took.
    reason_effort: usize = 100_000,
    /// Work on explaining why there is no policy, besides half of what the search took.
    infeasible_effort: usize = 300_000,
    /// Work on a query that asks for nothing but reasons: a few seconds.
    requested_effort: usize = 1_000_000_000,
    /// A plan of at most this size is read whole, so its reasons get `thorough_effort`.
    small_plan: usize = 100,
    /// Work that is enough to argue a small plan case by case, or to find its least risk.
    thorough_effort: usize = 4_000_000,
    /// Further work that is granted once an unsatisfiable subset has become small.
    small_subset_effort: usize = 6_000_000,
    /// The members of a subset that counts as small.
    small_subset: usize = 64,
}

impl Tuning {
    /// Lets plans that are small enough to enumerate reach both sides of each threshold.
    #[cfg(test)]
    pub const EAGER: Self = Self {
        first_clause_room: 20,
        longest_jump: 1,
        most_cached_causes: 40,
        hurry_after: 1,
        check_credit: isize::MAX / 2,
        turn: [200, 1_000_000],
        alone: 1,
        first_dive: 0,
        improve_after: 1,
        patience: [30, 4],
        bound_after: 1,
        recruit_after: 1,
        aspire_after: 100,
        first_restart: 2,
        among_ties: 500,
        idle_solves: 2,
        pivots: [3, 5],
        most_stairs: 3,
        lagrangian_rounds: 100,
        first_round: 100_000,
        most_candidates: 3,
        large_plan: 12,
        realize_after: 10_000,
        parts_after: 2,
        ..Self::SHIPPED
    };
}

impl Default for Tuning {
    fn default() -> Self {
        Self::SHIPPED
    }
}

/// What is left of a variable's activity after each conflict.
pub const ACTIVITY_DECAY: f64 = 0.95;
/// The share of one bump above which a variable counts as part of recent conflicts.
pub const HOT_ACTIVITY: f64 = 0.01;
/// Work on shortening one clause, which cannot be stopped.
pub const MOST_MINIMIZING: usize = 1_000_000;
/// The most levels in a clause that rests on the goal and is still worth sharing.
pub const MOST_SHARED_GLUE: u32 = 7;
/// Literals in a negative cycle that is worth caching.
pub const LONGEST_KEPT_CYCLE: usize = 24;
/// Holds over a capacity among which the best two to order are always looked for.
pub const LARGEST_WEIGHED: usize = 16;

/// How long a step of branch and cut takes, against one of clause learning.
pub const RELAXATION_PACE: f64 = 0.3;
pub const MOST_THREADS: usize = 8;
/// How far under the bound a search aims for the top reward, in stakes: at first, and for a new step of a curve.
pub const FIRST_REACH: [f64; 2] = [0.15, 0.4];
/// What that grows by with each aim that fails.
pub const REACH_GROWTH: f64 = 1.3;

/// Work that presolve may spend on probing: at least, and for each edge and task.
pub const PROBING: [usize; 2] = [1_000_000, 300];
/// Rounds of cuts that may fail to lower the bound at the root, and rounds at any other node.
pub const CUT_ROUNDS: [u32; 2] = [8, 2];
/// Literals in a learned clause that is worth a row.
pub const LONGEST_ROW_CLAUSE: usize = 8;
/// Branches on each side of a literal after which its pseudo-costs are trusted.
pub const RELIABLE_AFTER: f64 = 2.0;
/// Until then it looks ahead: at so many literals past the best, and for so many pivots each.
pub const LOOK_AHEAD: [usize; 2] = [4, 6];
/// The share of the LP's work that may go to that.
pub const LOOK_AHEAD_SHARE: f64 = 0.08;
/// The weight of a branch on a hazard that only one choice can miss. The bound falls as fast there,
/// but such a branch settles nothing if the choice then takes another option.
pub const OWN_HAZARD_WEIGHT: f64 = 0.05;
/// Rounded rows in one round of cuts. They are dense, and slow every pivot.
pub const MOST_ROUNDED: usize = 3;
/// Work for each vertex of the conflict graph on covering it with cliques at the start.
pub const COVER_EFFORT: usize = 200;

/// The share of LNS steps that try to beat the best policy outright.
pub const POLISHING: f64 = 0.1;
/// How much a step of the LNS walk may lose on average, in stakes.
pub const TEMPERATURE: f64 = 0.02;
/// Work on one neighbourhood: at least, and as a multiple of what pinning took.
pub const NEIGHBOURHOOD: [usize; 2] = [40_000, 8];
/// The risk bounds at which LNS works on a curve, besides 0.
pub const CURVE_WALKS: u32 = 8;

/// A plan is solved in parts only if each has less than this share of it.
pub const LARGEST_PART: f64 = 0.7;
/// How far a dual value moves in the first round of the Lagrangian, in stakes.
pub const FIRST_STRIDE: f64 = 0.035;

/// Tries something less often the longer it has been of no use.
#[derive(Clone, Default)]
pub struct Backoff {
    failures: u32,
    wait: u32,
}

impl Backoff {
    pub fn is_due(&mut self) -> bool {
        self.wait = self.wait.saturating_sub(1);
        self.wait == 0
    }

    /// Returns `success`.
    pub fn note(&mut self, success: bool) -> bool {
        self.failures = if success { self.failures / 4 } else { self.failures.saturating_add(1) };
        self.wait = self.failures / 2;
        success
    }
}
