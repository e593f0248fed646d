//! Prometheus metrics, and the page that shows them.

use std::time::Duration;

use prometheus_client::encoding::text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};
use tonic::Code;

use super::Config;
use crate::api::v1;
use crate::store::Store;

type Labels<const N: usize> = [(&'static str, String); N];

pub struct Metrics {
    pub queue_wait: Histogram,
    pub first_policy: Histogram,
    pub stop_delay: Histogram,
    pub look_ahead: Histogram,
    pub cache_hits: Counter,
    pub cache_misses: Counter,
    pub settled: Counter,
    pub connections: Gauge,
    pub store_up: Gauge,
    rpcs: Family<Labels<2>, Counter>,
    rpc_durations: Family<Labels<1>, Histogram>,
    jobs: Family<Labels<2>, Counter>,
    queue_depth: Gauge,
    busy_workers: Gauge,
    cache_plans: Gauge,
    cache_bytes: Gauge,
    registry: Registry,
}

fn seconds() -> Histogram {
    Histogram::new([
        0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0,
        300.0,
    ])
}

struct Registrar(Registry);

impl Registrar {
    fn add<M: Metric + Clone>(&mut self, name: &str, help: &str, metric: M) -> M {
        self.0.register(name, help, metric.clone());
        metric
    }

    fn gauge(&mut self, name: &str, help: &str, value: usize) -> Gauge {
        let gauge = self.add(name, help, Gauge::default());
        gauge.set(value as i64);
        gauge
    }

    fn counter(&mut self, name: &str, help: &str) -> Counter {
        self.add(name, help, Counter::default())
    }
}

impl Metrics {
    pub fn new(config: &Config, store: &Store, evictions: &Counter) -> Self {
        let mut all = Registrar(Registry::with_prefix("ptpn"));
        let store = store.vitals();
        all.add("store_reads", "Reads from the store, heartbeats apart", store.reads.clone());
        all.add("store_writes", "Writes to the store, heartbeats apart", store.writes.clone());
        all.add("store_errors", "Store operations that failed", store.errors.clone());
        all.add("cache_evictions", "Plans dropped from memory", evictions.clone());
        all.gauge("workers", "The value of --workers", config.workers);
        all.gauge("queue_capacity", "The value of --queue", config.queue);
        let durations = Family::new_with_constructor(seconds as fn() -> Histogram);
        Self {
            rpcs: all.add("rpcs", "Calls that have ended", Family::default()),
            rpc_durations: all.add("rpc_duration_seconds", "Time to a call's end", durations),
            jobs: all.add("jobs", "Queries by their final status", Family::default()),
            queue_wait: all.add("queue_wait_seconds", "Time to the start of a search", seconds()),
            first_policy: all.add("first_policy_seconds", "Time to a first policy", seconds()),
            stop_delay: all.add(
                "stop_delay_seconds",
                "Time from a stop to a free worker",
                seconds(),
            ),
            look_ahead: all.add(
                "look_ahead_seconds",
                "Idle time spent on nearby bounds",
                seconds(),
            ),
            cache_hits: all.counter("cache_hits", "Queries whose plan was in memory"),
            cache_misses: all.counter("cache_misses", "Queries whose plan was not in memory"),
            settled: all.counter("settled_answers", "Queries that earlier proofs answered"),
            connections: all.gauge("connections", "Open gRPC connections", 0),
            store_up: all.gauge("store_up", "1 while the store answers", 1),
            queue_depth: all.gauge("queue_depth", "Queries waiting for a worker", 0),
            busy_workers: all.gauge("busy_workers", "Workers that are searching", 0),
            cache_plans: all.gauge("cache_plans", "Plans in memory", 0),
            cache_bytes: all.gauge("cache_bytes", "Estimated size of the plans in memory", 0),
            registry: all.0,
        }
    }

    /// Starts at zero the counts that alerts watch, since Prometheus misses a series' first rise.
    pub fn expect_method(&self, method: &str) {
        for code in [Code::Internal, Code::DataLoss] {
            self.count_of(method, code);
        }
    }

    fn count_of(&self, method: &str, code: Code) -> Counter {
        self.rpcs.get_or_create_owned(&[("method", method.into()), ("code", format!("{code:?}"))])
    }

    pub fn rpc_ended(&self, method: &str, code: Code, duration: Duration) {
        self.count_of(method, code).inc();
        self.rpc_durations
            .get_or_create(&[("method", method.into())])
            .observe(duration.as_secs_f64());
    }

    pub fn job_ended(&self, query: &str, status: v1::Status) {
        let status = status.as_str_name().trim_start_matches("STATUS_").to_lowercase();
        self.jobs.get_or_create(&[("query", query.to_owned()), ("status", status)]).inc();
    }

    pub fn page(&self, busy: usize, queued: usize, plans: usize, bytes: usize) -> String {
        self.busy_workers.set(busy as i64);
        self.queue_depth.set(queued as i64);
        self.cache_plans.set(plans as i64);
        self.cache_bytes.set(bytes as i64);
        let mut page = String::new();
        text::encode(&mut page, &self.registry).expect("writing to a string cannot fail");
        page
    }
}
