//! Puts the server together, and takes it apart in good order.

mod health;
mod monitoring;
mod replica;
mod rpc;
mod watch;

use std::convert::Infallible;
use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::service::Routes;
use tonic::transport::Server;

use crate::api::DESCRIPTORS;
use crate::api::v1::planner_service_server::PlannerServiceServer;
use crate::service::base::Config;
use crate::service::gate::Gate;
use crate::service::gate::access::Access;
use crate::service::gate::connections;
use crate::service::planning::planner::Planner;
use crate::store::Store;
use health::Health;
use rpc::Handlers;

// Shutdown waits for jobs, then for the saver and the streams together, then for the store to
// close. With a second for the log, that is under ten seconds whatever hangs.
const JOBS_PATIENCE: Duration = Duration::from_secs(3);
const SAVER_PATIENCE: Duration = Duration::from_secs(4);
const STREAMS_PATIENCE: Duration = Duration::from_secs(3);
const CLOSE_PATIENCE: Duration = Duration::from_secs(1);
/// How long health checks can still see `NOT_SERVING` before the port closes.
const LINGER: Duration = Duration::from_millis(250);

/// HTTP/2 allows this many streams more than `--max-streams`: past its own limit a client would
/// wait in silence, where the gate refuses and says why.
const STREAM_HEADROOM: u32 = 128;

/// Serves until `shutdown` is ready.
pub async fn serve(
    config: Config,
    access: Access,
    store: Store,
    listener: TcpListener,
    metrics_listener: Option<TcpListener>,
    shutdown: impl Future<Output = ()>,
) -> Result<(), Box<dyn Error + Send + Sync>> {
    let planner = Arc::new(Planner::new(config, store));
    let (config, plans) = (&planner.config, &planner.plans);
    let health = Health::new().await;

    let mut server = Server::builder()
        .max_concurrent_streams(config.max_streams.saturating_add(STREAM_HEADROOM))
        .http2_max_pending_accept_reset_streams(Some(config.max_streams as usize))
        .http2_keepalive_interval(Some(config.keepalive))
        .http2_keepalive_timeout(Some(config.keepalive));
    if let Some(tls) = access.tls() {
        server = server.tls_config(tls)?;
    }
    let routes = routes(&planner, &health)?;
    let gate = Arc::new(Gate::new(routes, access, config, planner.metrics.clone()));
    let service = tower::service_fn(move |request| {
        let response = gate.clone().handle(request);
        async { Ok::<_, Infallible>(response.await) }
    });

    if let Some(listener) = metrics_listener {
        tracing::info!(address = %listener.local_addr()?, "serving metrics");
        tokio::spawn(monitoring::serve(listener, planner.clone(), health.clone()));
    }
    tracing::info!(address = %listener.local_addr()?, replica_id = planner.jobs.replica_id, "listening");
    let open = planner.metrics.connections.clone();
    let incoming =
        connections::accept(listener, config.max_connections, 2 * config.keepalive, open);
    let (closing, stop_saving) = (CancellationToken::new(), CancellationToken::new());
    let closed = closing.clone().cancelled_owned();
    let serving = tokio::spawn(server.serve_with_incoming_shutdown(service, incoming, closed));
    let saving = tokio::spawn(plans.saver.clone().run(stop_saving.clone()));
    let beating = tokio::spawn(replica::keep_in_touch(planner.clone(), health.clone()));
    tokio::spawn(plans.cache.clone().keep_within_budget());

    shutdown.await;
    tracing::info!("shutting down");
    beating.abort();
    beating.await.ok();
    health.set_ready(false).await;
    within(JOBS_PATIENCE, "jobs to end", planner.jobs.drain()).await;
    planner.look_ahead.stop();
    // With the heartbeat gone, only trying tells whether the store is back.
    plans.store.set_away(false);
    stop_saving.cancel();
    tokio::join!(within(SAVER_PATIENCE, "what was learned to be saved", saving), async {
        sleep(LINGER).await;
        closing.cancel();
        within(STREAMS_PATIENCE, "clients to read their streams", serving).await;
    });
    within(CLOSE_PATIENCE, "the store to close", close_store(&planner)).await;
    tracing::info!("stopped");
    Ok(())
}

fn routes(
    planner: &Arc<Planner>,
    health: &Health,
) -> Result<Routes, tonic_reflection::server::Error> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    // The gate has inflated the request and checked its size by now.
    let planning = PlannerServiceServer::new(Handlers(planner.clone()))
        .accept_compressed(Gzip)
        .max_decoding_message_size(usize::MAX);
    Ok(Routes::new(planning)
        .add_service(health.service())
        .add_service(reflection().build_v1()?.accept_compressed(Gzip))
        .add_service(reflection().build_v1alpha()?.accept_compressed(Gzip)))
}

async fn close_store(planner: &Planner) {
    let store = &planner.plans.store;
    if let Some(roster) = store.roster() {
        // If this fails, the lease runs out instead.
        roster.leave(&planner.jobs.replica_id).await.ok();
    }
    store.close().await;
}

async fn within(patience: Duration, what: &str, work: impl Future) {
    if timeout(patience, work).await.is_err() {
        tracing::warn!("gave up waiting for {what}");
    }
}
