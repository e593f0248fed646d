//! Takes a query to the plan that it is about: as it was written, or as a situation has edited it.

use super::answer::{answer, status_of};
use super::follow::follow;
use super::situated::Setting;
use super::{Failure, Problem, Query, Resources, Response, situation, v1};

impl Problem {
    /// Answers a query: passes intermediate messages to `emit` and returns the final one.
    ///
    /// After `Failure::Internal`, the problem must be dropped with all that was stored of it.
    pub fn run(
        &self,
        query: &Query,
        resources: Resources<'_>,
        emit: &mut (dyn FnMut(Response) + Send),
    ) -> Result<Response, Failure> {
        self.check_trust()?;
        let mut emit_if_trusted = |message| self.check_trust().map_or((), |()| emit(message));
        let last = self.dispatch(query, resources, &mut emit_if_trusted);
        self.check_trust().and(last)
    }

    fn dispatch(
        &self,
        query: &Query,
        resources: Resources<'_>,
        emit: &mut (dyn FnMut(Response) + Send),
    ) -> Result<Response, Failure> {
        if let Some(situation) = query.situation().filter(|it| it.follow) {
            let followed = follow(&self.plan, self.token_change_cost, situation, resources.stop);
            let mut followed = match followed {
                Err(Failure::Halted(halt)) => return Ok(Response::empty(query, status_of(halt))),
                other => other?,
            };
            let query = query.clone().within(Some(std::mem::take(&mut followed.situation)));
            let mut emit = |message| emit(followed.marked(message));
            let mut last = followed.marked(self.dispatch(&query, resources, &mut emit)?);
            last.warnings_mut().splice(..0, followed.warnings);
            return Ok(last);
        }
        if let Query::Strong { risk_bound, why_not: Some(options), .. } = query {
            return self.why_not(query, *risk_bound, options, resources, emit);
        }
        if let Some(situation) = query.situation() {
            return self.run_in(situation, query, resources, emit);
        }
        let patient = resources.stop.without_deadline();
        let stop = if self.is_proven(query) { &patient } else { resources.stop };
        answer(self, &Setting::default(), query, Resources { stop, ..resources }, emit)
    }

    fn run_in(
        &self,
        message: &v1::Situation,
        query: &Query,
        resources: Resources<'_>,
        emit: &mut (dyn FnMut(Response) + Send),
    ) -> Result<Response, Failure> {
        let (situation, previous) = situation::read(&self.plan.network, message)?;
        let task = |problem: &Self, setting: Setting<'_>| {
            answer(problem, &setting, query, resources, emit)
        };
        match self.edited(situation, previous, resources, task) {
            Err(Failure::Halted(halt)) => Ok(Response::empty(query, status_of(halt))),
            other => other,
        }
    }
}
