//! Every value that steers the search and that no answer depends on.
//!
//! Work is counted in steps of a few nanoseconds, never in time, so that one thread is repeatable.
//! Where tests have a value of their own, it lets their small plans reach both sides of it.

/// Learned clauses before the first are forgotten.
pub const FIRST_CLAUSE_ROOM: usize = if cfg!(test) { 20 } else { 2000 };
/// What is left of a variable's activity after each conflict.
pub const ACTIVITY_DECAY: f64 = 0.95;
/// The share of one bump above which a variable counts as part of recent conflicts.
pub const HOT_ACTIVITY: f64 = 0.01;
/// Levels. A longer backjump undoes only one.
pub const LONGEST_JUMP: usize = if cfg!(test) { 1 } else { 100 };
/// Literals. Past this, explanations are worked out anew each time.
pub const MOST_CACHED_CAUSES: usize = if cfg!(test) { 40 } else { 1 << 20 };
/// Work on shortening one clause, which cannot be stopped.
pub const MOST_MINIMIZING: usize = 1_000_000;
/// The most levels in a clause that rests on the goal and is still worth sharing.
pub const MOST_SHARED_GLUE: u32 = 7;
/// Literals in a negative cycle that is worth caching.
pub const LONGEST_KEPT_CYCLE: usize = 24;
/// Changes for each event after which pinned edges are checked all at once.
pub const HURRY_AFTER: usize = if cfg!(test) { 1 } else { 16 };
/// Holds over a capacity among which the best two to order are always looked for.
pub const LARGEST_WEIGHED: usize = 16;

/// The least and the most work in one turn of a search.
pub const TURN: [usize; 2] = [if cfg!(test) { 200 } else { 50_000 }, 1_000_000];
/// How long a step of branch and cut takes, against one of clause learning.
pub const RELAXATION_PACE: f64 = 0.3;
/// Work after which clause learning shares its thread with presolve and the relaxation.
pub const ALONE: usize = if cfg!(test) { 1 } else { 100_000 };
/// Work for each edge and claim within which a greedy dive usually reaches a policy.
pub const FIRST_DIVE: usize = if cfg!(test) { 0 } else { 200 };
/// Work after which a better policy may count for more than a proof.
pub const IMPROVE_AFTER: usize = if cfg!(test) { 1 } else { 3_000_000 };
/// Work by which LNS has an equal share whatever it has found: from nothing, and from a hint.
pub const PATIENCE: [usize; 2] = if cfg!(test) { [30, 4] } else { [30_000_000, 4_000_000] };
/// Work after which a bound is worth having for its own sake.
pub const BOUND_AFTER: usize = if cfg!(test) { 1 } else { 40_000_000 };
/// Work after which a curve gets its first helper thread, and any other query its second.
pub const RECRUIT_AFTER: usize = if cfg!(test) { 1 } else { 1_000_000 };
pub const MOST_THREADS: usize = 8;
/// Work after which a search aims at the top reward first. Easy plans are over sooner without.
pub const ASPIRE_AFTER: usize = if cfg!(test) { 100 } else { 100_000 };
/// Work after which clause learning, which refutes such aims slowly, leaves them to the others.
pub const ASPIRE_UNTIL: usize = 5 * ASPIRE_AFTER;
/// How far under the bound it then aims, in stakes: at first, and for a new step of a curve.
pub const FIRST_REACH: [f64; 2] = [0.15, 0.4];
/// What that grows by with each aim that fails.
pub const REACH_GROWTH: f64 = 1.3;

/// Work that presolve may spend on probing: at least, and for each edge and claim.
pub const PROBING: [usize; 2] = [1_000_000, 300];
/// Conflicts of branch and cut before its first restart. Each later one waits a quarter longer.
pub const FIRST_RESTART: u64 = if cfg!(test) { 2 } else { 200 };
/// The least work that branch and cut spends on ties with the best policy before it rules out richer ones.
pub const AMONG_TIES: usize = if cfg!(test) { 500 } else { 300_000 };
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
/// Solves after which a row that was never tight leaves the LP.
pub const IDLE_SOLVES: u32 = if cfg!(test) { 2 } else { 40 };
/// Pivots before the basis is factored afresh, and before the search may be interrupted.
pub const PIVOTS: [usize; 2] = if cfg!(test) { [3, 5] } else { [50, 200] };
/// Work for each vertex of the conflict graph on covering it with cliques at the start.
pub const COVER_EFFORT: usize = 200;
/// The most parallel edges under one guard that the LP tells apart.
pub const MOST_STAIRS: usize = if cfg!(test) { 3 } else { 256 };

/// The share of LNS steps that try to beat the best policy outright.
pub const POLISHING: f64 = 0.1;
/// How much a step of the LNS walk may lose on average, in stakes.
pub const TEMPERATURE: f64 = 0.02;
/// Work on one neighbourhood: at least, and as a multiple of what pinning took.
pub const NEIGHBOURHOOD: [usize; 2] = [40_000, 8];
/// The risk bounds at which LNS works on a curve, besides 0.
pub const CURVE_WALKS: u32 = 8;

/// A plan is solved in parts only if none has more than this share of it.
pub const LARGEST_PART: f64 = 0.7;
pub const LAGRANGIAN_ROUNDS: u32 = if cfg!(test) { 100 } else { 1000 };
/// How far a dual value moves in the first of those rounds, in stakes.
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
