//! What a bug in the engine does to the server. No request can cause one, so these inject it.

use tokio_stream::StreamExt;
use tokio_util::sync::CancellationToken;

use super::*;
use crate::api::{Failure, Problem};
use crate::service::base::Config;
use crate::service::gate::charge::Charge;
use crate::store::{Location, Store};

const PANICS: f64 = 0.25;
const CONTRADICTS_ITSELF: f64 = 0.75;

/// Learns as the real one does, and only then fails, at two particular bounds.
fn faulty_engine(
    problem: &Problem,
    query: &Query,
    resources: Resources<'_>,
    emit: &mut (dyn FnMut(Response) + Send),
) -> Result<Response, Failure> {
    let answer = problem.run(query, resources, emit);
    match query {
        Query::Strong { risk_bound: PANICS, .. } => panic!("injected"),
        Query::Strong { risk_bound: CONTRADICTS_ITSELF, .. } => {
            Err(Failure::Internal("injected".into()))
        }
        _ => answer,
    }
}

fn one_worker() -> Config {
    let (time, memory) = (Duration::from_secs(600), 1 << 30);
    Config {
        cores: 1,
        workers: 1,
        queue: 0,
        threads: 1,
        default_time_limit: time,
        max_time_limit: time,
        look_ahead: time,
        job_memory: memory,
        cache_memory: memory,
        request_memory: memory,
        max_connections: 1,
        max_streams: 1,
        max_message_bytes: memory,
        plan_limits: Default::default(),
        keepalive: time,
    }
}

async fn ask(planner: &Arc<Planner>, risk_bound: f64) -> tonic::Result<v1::Job> {
    let option = v1::decision::Option { value: "go".into(), reward: 1.0 };
    let plan = v1::Plan {
        events: vec![v1::Event { id: "origin".into(), ..Default::default() }],
        decisions: vec![v1::Decision {
            id: "d".into(),
            options: vec![option],
            ..Default::default()
        }],
        ..Default::default()
    };
    let charge = Arc::new(Charge::default());
    let caller = Caller {
        client: Client::Token(0),
        arrival: Instant::now(),
        deadline: None,
        charge,
        large_plan: None,
    };
    let source = Source::from_plan(plan, &caller).await?;
    let limit = planner.config.default_time_limit;
    let messages = start(planner, Some(source), Query::strong(risk_bound), limit, caller)?;
    let mut last = messages.fold(None, |_, message| Some(message)).await.unwrap()?;
    Ok(last.job_mut().clone())
}

async fn save_everything(planner: &Planner) {
    let closing = CancellationToken::new();
    closing.cancel();
    planner.plans.saver.clone().run(closing).await;
}

#[tokio::test]
async fn a_bug_ends_its_job_and_discards_the_learning_but_not_the_worker() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&Location::Sqlite(folder.path().join("store.db"))).await.unwrap();
    let planner = Arc::new(Planner { engine: faulty_engine, ..Planner::new(one_worker(), store) });
    let plans = &planner.plans;

    // First in a search, and then in an answer that the query before it has settled.
    let mut earlier: Option<String> = None;
    for bound in [PANICS, CONTRADICTS_ITSELF, PANICS] {
        assert_eq!(ask(&planner, bound).await.unwrap_err().code(), Code::Internal);
        assert!(plans.cache.select(Entry::is_trusted).is_empty());
        assert!(planner.jobs.list().is_empty());
        save_everything(&planner).await;
        if let Some(id) = &earlier {
            assert_eq!(plans.store.learned(id).await.unwrap(), None);
        }

        let settled_before = planner.metrics.settled.get();
        let job = ask(&planner, 0.0).await.unwrap();
        assert_eq!(job.status(), v1::Status::Optimal);
        assert_eq!(planner.metrics.settled.get(), settled_before, "it had to search again");
        save_everything(&planner).await;
        assert!(plans.store.learned(&job.plan_id).await.unwrap().is_some());
        earlier = Some(job.plan_id);
    }
}
