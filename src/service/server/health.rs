//! What the standard health service says.

use tonic::codec::CompressionEncoding::Gzip;
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};

use super::watch::Standard;
use crate::api::v1::planner_service_server::SERVICE_NAME;

/// Serving while the store is away too, since a restart would not bring it back.
const LIVENESS: &str = "liveness";

#[derive(Clone)]
pub struct Health(HealthReporter);

impl Health {
    pub async fn new() -> Self {
        let reporter = HealthReporter::new();
        reporter.set_service_status(LIVENESS, ServingStatus::Serving).await;
        let health = Self(reporter);
        health.set_ready(true).await;
        health
    }

    pub fn service(&self) -> HealthServer<Standard> {
        // Anybody may call it, so its requests are kept small.
        HealthServer::new(Standard(HealthService::from_health_reporter(self.0.clone())))
            .accept_compressed(Gzip)
            .max_decoding_message_size(4096)
    }

    pub async fn set_ready(&self, is_ready: bool) {
        let status = if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing };
        for service in ["", SERVICE_NAME] {
            self.0.set_service_status(service, status).await;
        }
    }
}
