//! Every value that steers the search and that no answer depends on.
//!
//! Work is counted in steps of a few nanoseconds, never in time, so that one thread is repeatable.

/// One of the searches that share a query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Cda,
    First,
    Cdcl,
    /// A second one, which lowers the bound on a thread that the relaxation has no use for.
    SecondCdcl,
    BranchAndCut,
    Lagrangian,
    /// With its seed.
    Lns(u64),
    /// LNS whose neighbourhoods are solved by branch and cut.
    Rins,
    Local,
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
    // The portfolio.
    /// A search that takes every turn until it gives up, or the query has taken this much work.
    lead: Option<(Kind, usize)> = None,
    /// The most threads that one query uses.
    most_threads: usize = 8,
    /// The least work in one turn of a search.
    shortest_turn: usize = 50_000,
    /// The most work in one turn of a search.
    longest_turn: usize = 1_000_000,
    /// Work after which clause learning shares its thread with presolve and the relaxation.
    alone: usize = 100_000,
    /// Work for each edge and task within which a greedy dive usually reaches a policy.
    first_dive: usize = 200,
    /// Work after which LNS gets turns, since a better policy may then matter more than a proof.
    improve_after: usize = 3_000_000,
    /// Work by which LNS has an equal share of the turns, whatever it has found.
    patience: usize = 30_000_000,
    /// The same for a query that starts from a hint.
    hinted_patience: usize = 4_000_000,
    /// Work for each edge and task that local search has to itself, on a large plan.
    head_start: usize = 100,
    /// The edges and tasks from which a plan counts as large for that.
    large_model: usize = 10_000,
    /// The share of a search for policies that has long found no better one, beside one that has.
    idle_share: f64 = 0.15,
    /// Work after which searches that can only bound the reward get turns.
    bound_after: usize = 40_000_000,
    /// With this many edges and tasks, one turn is too long for a helper thread to wait for.
    recruit_at_once: usize = 2000,
    /// Work after which a curve gets its first helper thread, and any other query its second.
    recruit_after: usize = 1_000_000,
    /// A relaxation is weak if its bound closes less of the gap than this.
    weak_relaxation: f64 = 0.5,
    /// It is strong if it closes more than this.
    strong_relaxation: f64 = 0.93,
    /// Clause learning keeps a thread once the bound has closed this share of the gap.
    near_proof: f64 = 0.7,
    /// How long a step of branch and cut takes, relative to one of clause learning.
    relaxation_pace: f64 = 0.3,
    /// The same for local search and the Lagrangian.
    local_pace: f64 = 0.45,
    /// The same for LNS.
    lns_pace: f64 = 1.15,
    /// The share of clause learning on a large plan, and of LNS, where local search has a policy.
    /// RINS has it where local search has none, as the LP then says less.
    beside_local: f64 = 0.2,
    /// The share of CDA* where nothing is left to decide but which hazards to drop.
    cda_share: f64 = 4.0,
    /// A search starts once its share of the work so far is this much for each edge and task.
    start_cost: usize = 150,
    /// A plan is solved in parts only if each has less than this share of it.
    largest_part: f64 = 0.7,
    /// Work on one scenario of weak consistency, before it is left to the portfolio.
    scenario_effort: usize = 300_000,
    /// What that grows by for each edge.
    scenario_effort_per_edge: usize = 200,

    // The model and presolve.
    /// A cube or a disjunction with more literals than this is not simplified.
    most_simplified: usize = 32,
    /// Work that each stage of presolve may spend.
    probing: usize = 1_000_000,
    /// What that grows by for each edge and task.
    probing_per_edge: usize = 300,
    /// The most options of a decision among which presolve looks for bounds and tasks in common.
    most_covering_options: usize = 8,
    /// The most options that a conflict names in place of the one that is taken.
    most_looser: usize = 2,
    /// The most disjunctive resources that presolve puts one task on.
    most_resources_per_task: usize = 3,

    // Clause learning and its theories.
    /// The learned clauses that are kept before the first are forgotten.
    first_clause_limit: usize = 2000,
    /// The share of a variable's activity that it loses with each conflict, at first.
    first_decay: f64 = 0.05,
    /// What that share tends to.
    last_decay: f64 = 0.007,
    /// The conflicts in which it goes most of the way there.
    decay_conflicts: f64 = 2000.0,
    /// A variable counts as part of recent conflicts if its activity is over this share of a bump.
    hot_activity: f64 = 0.01,
    /// A backjump over more levels than this undoes only one (chronological backtracking).
    longest_jump: usize = 100,
    /// Work on shortening one learned clause, during which the search cannot be stopped.
    most_minimizing: usize = 1_000_000,
    /// Literals in the cache of explanations. Once it is full, they are worked out anew each time.
    most_cached_causes: usize = 1 << 20,
    /// Entries in the cache of the chances that nonlinear rewards are reached.
    most_cached_chances: usize = 1 << 16,
    /// The highest glue of a clause that rests on the goal and is still shared with other searches.
    most_shared_glue: u32 = 7,
    /// The most literals in a negative cycle that is cached for later queries.
    longest_kept_cycle: usize = 24,
    /// Once pinning has moved each event this often on average, its other edges go in as one batch.
    hurry_after: usize = 16,
    /// Up to this many tasks over a capacity, all pairs are compared to find the best to order.
    most_compared_tasks: usize = 16,
    /// Work that a debug build spends on checking every explanation, before it checks a sample.
    check_credit: isize = 1 << 16,
    /// Work on shrinking one unsatisfiable core, in CDA* and in branch and cut.
    core_shrinking: usize = 20_000,

    // The descent from the top reward.
    /// Work after which it aspires: it first seeks only rewards near the bound.
    aspire_after: usize = 100_000,
    /// How far under the bound the first aspiration lies, in typical rewards.
    first_reach: f64 = 0.15,
    /// The same for each new step of a curve.
    curve_reach: f64 = 0.4,
    /// The factor by which that distance grows with each aspiration that is refuted.
    reach_growth: f64 = 1.3,
    /// The factor after a refutation that was cheap.
    hasty_growth: f64 = 1.8,
    /// One counts as cheap if it took less than this many times the work of the one before.
    hasty_ratio: f64 = 1.7,

    // Branch and cut.
    /// Conflicts before the first restart. Each later one waits a quarter longer.
    first_restart: u64 = 200,
    /// The least work on policies that tie with the best one, before only richer ones are sought.
    among_ties: usize = 300_000,
    /// The most parallel edges under one guard that the LP tells apart.
    most_stairs: usize = 256,
    /// The most parallel paths, or options of a choice, that the reduction of the network merges.
    most_alternatives: usize = 64,
    /// The least pivots after which the basis is factored afresh.
    refactor_after: usize = 20,
    /// Pivots after which a solve returns, so that the search can be interrupted.
    pivots_per_solve: usize = 200,
    /// Solves after which a row that was never tight leaves the LP.
    idle_solves: u32 = 40,
    /// Rounds of cuts that may fail to lower the bound, at the root or at an integral solution.
    thorough_cut_rounds: u32 = 8,
    /// A round counts as lowering it if it adds this share to what all earlier rounds have done,
    /// or closes this share of the gap to the best policy.
    least_fall: f64 = 0.02,
    /// Rounds of cuts at any other node.
    cut_rounds: u32 = 2,
    /// Away from the root, the share of the simplex's work that each family of cuts may take.
    cutting_share: f64 = 0.2,
    /// The share of all its work that may go to testing rounded solutions.
    core_share: f64 = 0.35,
    /// Quotas are in the LP from the start, up to so many entries for each column.
    seeded_quotas: usize = 4,
    /// The most literals in a learned clause that becomes a row.
    longest_row_clause: usize = 8,
    /// The most negative cycles through more than two events that one round of cuts looks for.
    most_cycle_cuts: usize = 8,
    /// Work for each vertex of the conflict graph on covering it with cliques at the start.
    cover_effort: usize = 200,
    /// Energy cuts try this many successive ends for a window, and then ever sparser ones.
    nearest_closings: usize = 8,
    /// The most ways to reach a reward that still gets cuts. A cut takes an exact chance for each.
    most_ways: usize = 200,
    /// The most rounding cuts in one round. They are dense, and slow every pivot.
    most_rounded: usize = 3,
    /// The divisors that rounding tries on one row.
    most_divisors: usize = 6,
    /// The least distance between the LP's solution and a rounding cut that is kept.
    least_rounded_depth: f64 = 0.05,
    /// The most Gomory cuts in one round.
    most_gomory: usize = 50,
    /// The most entries in one.
    longest_gomory: usize = 40,
    /// What that grows by for each column.
    gomory_density: f64 = 0.01,
    /// The least distance between the LP's solution and one that is kept.
    least_gomory_depth: f64 = 0.02,
    /// Work for each entry of the LP on one round of them.
    gomory_effort: usize = 100,
    /// Branches on each side of a literal after which its pseudo-costs are trusted.
    reliable_after: f64 = 2.0,
    /// Until then it looks ahead (strong branching), and stops this many literals past the best.
    look_ahead_literals: usize = 4,
    /// Pivots for each side of a literal that it looks ahead at.
    look_ahead_pivots: usize = 6,
    /// Or this share of the pivots that a node takes on average, if that is more.
    look_ahead_depth: f64 = 0.5,
    /// The share of the LP's work that may go to looking ahead.
    look_ahead_share: f64 = 0.08,
    /// The weight of a branch on a hazard that only one choice can miss. The bound falls as fast
    /// there, but such a branch decides nothing if the choice then takes another option.
    own_hazard_weight: f64 = 0.05,
    /// The search does this many times the work of an audit of the LP before the next audit.
    audit_spacing: usize = 30,

    // Large neighbourhood search (LNS).
    /// The share of steps that try to beat the best policy outright.
    polishing: f64 = 0.1,
    /// How much any other step may lose on average, in typical rewards.
    temperature: f64 = 0.02,
    /// The least work on one neighbourhood.
    neighbourhood_effort: usize = 40_000,
    /// What that grows by for each step of work that went to pinning the rest of the policy.
    neighbourhood_effort_per_pin: usize = 8,
    /// On a curve, the number of risk bounds under the query's own at which policies are improved.
    curve_walks: u32 = 8,
    /// The least work on a neighbourhood of RINS, which branch and cut solves.
    relaxed_effort: usize = 4_000_000,
    /// How much one of its steps may lose on average, in typical rewards.
    relaxed_temperature: f64 = 0.05,
    /// Beside the best literal, a dive takes at once up to this share of the fractional ones.
    dive_share: f64 = 0.08,
    /// The least value in the LP that those must have.
    dive_certainty: f64 = 0.7,
    /// Work for each variable on its first dive, which has the whole plan to itself.
    dive_effort: usize = 30_000,

    // Local search.
    /// It leaves a plan alone if the decisions of one activity have more combinations than this.
    most_alternatives_each: usize = 2000,
    /// The same if one activity has more events than this.
    most_events_each: usize = 16,
    /// The moves for each activity in the first cooling.
    first_cooling: usize = 8,
    /// How many times longer each cooling is than the last.
    cooling_growth: usize = 3,
    /// The first temperature, as a share of what one of the richer activities can earn.
    first_heat: f64 = 0.25,
    /// The last, as a share of what one of the poorer can.
    last_heat: f64 = 0.04,
    /// The most changes that follow the first of a move.
    longest_chain: usize = 12,
    /// The chance that an activity which was ejected may eject others in its turn.
    further_ejection: f64 = 0.6,
    /// A move ends once it has lost this many times what a richer activity earns.
    hope: f64 = 0.15,
    /// The activities that are compared as ways to mend a row.
    relief_sample: usize = 16,
    /// A row with more activities than this has a price.
    wide_row: usize = 150,
    /// Every 32 moves, a price changes by this share divided by the number of activities.
    price_rate: f64 = 30.0,
    /// The weight from which a row may be mended by turning an enabler.
    stubborn_weight: f64 = 4.0,
    /// How far into a cooling it takes up a better policy that another search has found.
    adopted_at: f64 = 0.4,
    /// The share of the work that goes to moves of enablers.
    enabler_share: f64 = 0.4,
    /// The moves that follow one of those, for each activity that depends on the enabler.
    shakes_per_dependant: usize = 4,

    // The Lagrangian bound.
    /// How often the dual values are moved in all.
    lagrangian_rounds: u32 = 1000,
    /// How far a dual value moves in the first round, in typical rewards.
    first_stride: f64 = 0.035,
    /// Periods in the median length of a task. Finer periods barely tighten the bound.
    periods_per_length: u32 = 12,
    /// Periods are made longer where a placement's window would have more than this on average.
    most_periods_per_placement: u32 = 32,
    /// The most hazards that are priced on one duration. Leaving out others only weakens the bound.
    most_priced_hazards: usize = 8,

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
        first_clause_limit: 20,
        longest_jump: 1,
        most_cached_causes: 40,
        hurry_after: 1,
        check_credit: isize::MAX / 2,
        shortest_turn: 200,
        alone: 1,
        first_dive: 0,
        improve_after: 1,
        patience: 30,
        hinted_patience: 4,
        bound_after: 1,
        recruit_after: 1,
        aspire_after: 100,
        first_restart: 2,
        among_ties: 500,
        idle_solves: 2,
        refactor_after: 3,
        pivots_per_solve: 5,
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
