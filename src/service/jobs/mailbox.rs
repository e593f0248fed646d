//! Carries a job's messages to its stream. It holds one, so a slow reader never stalls a search.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use tokio_stream::Stream;
use tonic::Status;

use super::job::{Job, Reason};
use crate::api::Response;
use crate::service::base::lock;

#[derive(Default)]
struct Slot {
    unread: Option<tonic::Result<Response>>,
    is_closed: bool,
    reader: Option<Waker>,
}

#[derive(Clone, Default)]
pub struct Mailbox(Arc<Mutex<Slot>>);

impl Mailbox {
    /// Merges `message` into the one that is still unread, if there is one.
    pub fn post(&self, message: Response) {
        self.deliver(Ok(message), false);
    }

    /// Ends the stream. Whatever is posted afterwards is ignored.
    pub fn close(&self, last: Result<Response, Status>) {
        self.deliver(last, true);
    }

    fn deliver(&self, item: tonic::Result<Response>, is_last: bool) {
        let mut slot = lock(&self.0);
        if slot.is_closed {
            return;
        }
        match (&mut slot.unread, item) {
            (Some(Ok(unread)), Ok(message)) => unread.absorb(message),
            (unread, item) => *unread = Some(item),
        }
        slot.is_closed = is_last;
        if let Some(reader) = slot.reader.take() {
            reader.wake();
        }
    }

    /// Dropping the stream stops `job`: that is all that tonic tells of a client that has gone.
    pub fn stream(&self, job: Arc<Job>) -> Messages {
        Messages { mailbox: self.clone(), job }
    }
}

pub struct Messages {
    mailbox: Mailbox,
    job: Arc<Job>,
}

impl Stream for Messages {
    type Item = tonic::Result<Response>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let mut slot = lock(&self.mailbox.0);
        if slot.unread.is_some() || slot.is_closed {
            return Poll::Ready(slot.unread.take());
        }
        slot.reader = Some(context.waker().clone());
        Poll::Pending
    }
}

impl Drop for Messages {
    fn drop(&mut self) {
        self.job.stop(Reason::HungUp);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use tokio_stream::StreamExt;

    use super::*;
    use crate::api::v1;
    use crate::service::jobs::job::Jobs;

    fn steps(rewards: &[f64]) -> Response {
        let policies = rewards.iter().map(|&reward| v1::Policy { reward, ..Default::default() });
        Response::Sweep(v1::SweepRiskResponse {
            policies: policies.collect(),
            ..Default::default()
        })
    }

    #[tokio::test]
    async fn a_slow_reader_gets_fewer_messages_that_say_the_same() {
        let job = Jobs::new().register("plan".into(), Instant::now(), Instant::now()).unwrap();
        let mailbox = Mailbox::default();
        let mut stream = mailbox.stream(job.clone());
        mailbox.post(steps(&[1.0]));
        assert_eq!(stream.next().await.unwrap().unwrap(), steps(&[1.0]));
        mailbox.post(steps(&[2.0]));
        mailbox.close(Ok(steps(&[3.0])));
        mailbox.post(steps(&[4.0]));
        assert_eq!(stream.next().await.unwrap().unwrap(), steps(&[2.0, 3.0]));
        assert!(stream.next().await.is_none());

        assert_eq!(job.reason(), None);
        drop(stream);
        assert_eq!(job.reason(), Some(Reason::HungUp));
    }
}
