//! The plan that a request names or carries.

use std::sync::Arc;

use crate::api::{plan_id, v1, wire};
use crate::service::base::{CancelOnDrop, blocking, status};
use crate::service::gate::Caller;
use crate::service::gate::charge::Charge;
use crate::service::gate::intake::vet;
use crate::stop::Stop;

/// Whether `text` has the form of a plan's id, and so is safe to log and to look up.
pub fn is_plan_id(text: &str) -> bool {
    text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// A plan that came in a request.
pub struct Upload {
    pub plan: v1::Plan,
    charge: Arc<Charge>,
}

impl Drop for Upload {
    /// Freeing a large plan takes too long for an async thread.
    fn drop(&mut self) {
        let held = (std::mem::take(&mut self.plan), self.charge.clone());
        tokio::task::spawn_blocking(|| drop(held));
    }
}

pub struct Source {
    pub id: String,
    /// `None` if the request gave only the id.
    pub upload: Option<Arc<Upload>>,
}

impl Source {
    pub fn from_id(id: String) -> tonic::Result<Self> {
        if id.is_empty() {
            return Err(status::invalid("plan_id", "a plan's id is required"));
        }
        if !is_plan_id(&id) {
            return Err(status::no_such_plan(&id));
        }
        Ok(Self::new(id, None))
    }

    /// Dropping the future stops the work.
    pub async fn from_plan(plan: v1::Plan, caller: &Caller) -> tonic::Result<Self> {
        let mut upload = Upload { plan, charge: caller.charge.clone() };
        let cancel = CancelOnDrop(Stop::default());
        let (large_plan, stop) = (caller.large_plan.clone(), cancel.0.clone());
        let read = move || -> tonic::Result<_> {
            if let Some(bytes) = large_plan {
                upload.charge.add(vet(wire::PLAN, "plan", &bytes, &stop)?)?;
                upload.plan = wire::decode(&bytes, &stop)?;
            }
            Ok((plan_id(&upload.plan), Arc::new(upload)))
        };
        let (id, upload) = blocking(read).await??;
        Ok(Self::new(id, Some(upload)))
    }

    fn new(id: String, upload: Option<Arc<Upload>>) -> Self {
        tracing::Span::current().record("plan_id", id.as_str());
        Self { id, upload }
    }
}
