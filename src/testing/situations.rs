//! Random situations, and what they mean as edits to the `Plan` message.

use fastrand::Rng;

use super::enumerate::{Bound, outcomes};
use super::{Builder, Enumerator, OPEN, Point, Values, ticks};
use crate::api::v1;

/// Has one to three parts. One that is drawn `after` another keeps that one's.
pub fn random_situation(
    plan: &v1::Plan,
    after: Option<&v1::Situation>,
    rng: &mut Rng,
) -> v1::Situation {
    let mut situation = after.cloned().unwrap_or_default();
    let bounds = plan.constraints.iter().filter_map(|it| it.max).filter(|it| it.is_finite());
    let scale = bounds.fold(10f64, f64::max).min(100.0);
    let option = |it: &v1::Decision, rng: &mut Rng| {
        (it.id.clone(), rng.choice(&it.options).unwrap().value.clone())
    };
    for _ in 0..rng.u8(1..=if after.is_some() { 1 } else { 3 }) {
        match (rng.u8(..8), rng.choice(&plan.decisions).map(|it| option(it, rng))) {
            (0 | 1, Some((choice, value))) => {
                drop(situation.require.get_or_insert_default().all.insert(choice, value))
            }
            (2, Some((choice, value))) => situation
                .require
                .get_or_insert_default()
                .none
                .push(v1::Assignment { choice, value }),
            (3, _) => {
                let seen = any_scenario(plan, rng).into_iter().filter(|_| rng.bool());
                situation.observed = seen.map(|(id, value)| (id.into(), value.into())).collect();
            }
            (4, _) => {
                let event = rng.choice(&plan.events[1..]).map(|it| it.id.clone());
                situation
                    .times
                    .extend(event.map(|event| (event, (scale * rng.f64() * 0.8).round())));
            }
            (5, _) => situation.now = Some((scale * rng.f64() * 0.3).round()),
            (6, _) => {
                let ids = plan
                    .episodes
                    .iter()
                    .map(|it| &it.id)
                    .chain(plan.constraints.iter().map(|it| &it.id));
                let ids = ids
                    .chain(plan.bookings.iter().map(|it| &it.id))
                    .chain(plan.quotas.iter().map(|it| &it.id));
                situation.waive = rng.choose_multiple(ids.cloned(), 2);
            }
            _ => {
                let decisions = plan
                    .decisions
                    .iter()
                    .map(|it| option(it, rng))
                    .chain([("gone".into(), "a".into())])
                    .collect();
                let slot = |rng: &mut Rng| v1::policy::Slot {
                    time: Some((scale * rng.f64()).round()),
                    ..Default::default()
                };
                let schedule = plan.events.iter().map(|it| (it.id.clone(), slot(rng))).collect();
                situation.previous = Some(v1::Policy { decisions, schedule, ..Default::default() });
                situation.change_cost = [0.0, 0.5, 4.0][rng.usize(..3)];
            }
        }
    }
    situation
}

/// One of positive probability. Contingencies must be declared after their parents.
fn any_scenario<'a>(plan: &'a v1::Plan, rng: &mut Rng) -> Values<'a> {
    let mut drawn = Values::new();
    for contingency in &plan.contingencies {
        let possible = Vec::from_iter(outcomes(contingency, &drawn).filter(|it| it.1 > 0.0));
        drawn.insert(&contingency.id, rng.choice(possible).unwrap().0);
    }
    drawn
}

/// A plan in a situation.
pub struct Situated<'a> {
    pub plan: v1::Plan,
    situation: &'a v1::Situation,
}

impl<'a> Situated<'a> {
    pub fn new(plan: &v1::Plan, situation: &'a v1::Situation) -> Self {
        let (mut b, stays) = (Builder(plan.clone()), |id: &String| !situation.waive.contains(id));
        let origin = &plan.events[0].id;
        let is_settled = |event: &String| event == origin || situation.times.contains_key(event);
        b.0.episodes.retain(|it| stays(&it.id) && !(it.uncontrollable && is_settled(&it.end)));
        b.0.bookings.retain(|it| stays(&it.id));
        b.0.quotas.retain(|it| stays(&it.id));
        for (event, &time) in &situation.times {
            b.require([origin, event], [time; 2], "");
        }
        for booking in b.0.bookings.clone().into_iter().filter(|it| !is_settled(&it.start)) {
            let Some(now) = situation.now else { break };
            b.require([origin, &booking.start], [now + booking.setup, OPEN], "");
            b.0.constraints.last_mut().unwrap().when = booking.when;
        }
        b.0.constraints.iter_mut().skip(plan.constraints.len()).for_each(|it| it.id.insert(0, '+'));
        b.0.constraints.retain(|it| stays(&it.id));
        for decision in &mut b.0.decisions {
            let before = situation.previous.as_ref().and_then(|it| it.decisions.get(&decision.id));
            for option in decision
                .options
                .iter_mut()
                .filter(|it| before.is_some_and(|before| it.value != *before))
            {
                option.reward -= situation.change_cost;
            }
        }
        Self { plan: b.0, situation }
    }

    /// Knows nothing of `require`, nor that events wait until `now`.
    pub fn enumerator(&self) -> Enumerator<'_> {
        let mut truth = Enumerator::new(&self.plan);
        truth.scenarios.retain(|(drawn, _)| {
            self.situation.observed.iter().all(|(id, value)| drawn[id.as_str()] == value)
        });
        let total: f64 = truth.scenarios.iter().map(|it| it.1).sum();
        truth.scenarios.iter_mut().for_each(|it| it.1 /= total);
        truth
    }

    pub fn curve(&self) -> Vec<(f64, f64)> {
        let mut truth = self.enumerator();
        let waiting = self
            .plan
            .events
            .iter()
            .enumerate()
            .skip(1)
            .filter(|(_, it)| !self.situation.times.contains_key(&it.id));
        let wait =
            |(from, _)| Some(Bound { item: "", from, to: 0, limit: -ticks(self.situation.now?) });
        truth.standing = waiting.filter_map(wait).collect();
        truth.curve_of(|point| self.is_required(point))
    }

    pub fn is_required(&self, point: &Point<'_>) -> bool {
        let holds =
            |id: &String, value: &String| point.decided.get(id.as_str()) == Some(&value.as_str());
        let mut terms = self.situation.require.iter();
        terms.all(|term| {
            term.all.iter().all(|(id, value)| holds(id, value))
                && !term.none.iter().any(|it| holds(&it.choice, &it.value))
        })
    }

    pub fn waits_until_now(&self, policy: &v1::Policy) -> bool {
        let is_open =
            |id: &String| *id != self.plan.events[0].id && !self.situation.times.contains_key(id);
        policy.schedule.iter().all(|(id, slot)| !is_open(id) || slot.time >= self.situation.now)
    }
}
