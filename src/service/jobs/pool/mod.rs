//! A fixed number of workers, and a bounded queue for them that is fair between clients.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::oneshot;

use crate::api::Cores;
use crate::service::base::lock;
use crate::service::gate::access::Client;

/// How long a client waits behind one that holds every worker before it gets the spare.
const PATIENCE: Duration = Duration::from_secs(1);

/// There is no room in the queue.
#[derive(Debug, PartialEq, Eq)]
pub struct Full;

/// The order of service. In each round a client has one turn, and light clients go first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Place {
    round: u64,
    client_load: usize,
    arrival: u64,
}

struct Waiter {
    client: Client,
    /// Sent to grant a worker; dropped to push the waiter out.
    turn: oneshot::Sender<()>,
}

#[derive(Default)]
struct State {
    waiting: BTreeMap<Place, Waiter>,
    waiting_by_client: HashMap<Client, usize>,
    running: HashMap<Place, Client>,
    /// Cores lent to running jobs for extra threads.
    lent: usize,
    round: u64,
    arrivals: u64,
}

pub struct Pool {
    workers: usize,
    capacity: usize,
    state: Mutex<State>,
}

impl Pool {
    pub fn new(workers: usize, capacity: usize) -> Arc<Self> {
        Arc::new(Self { workers, capacity, state: Mutex::default() })
    }

    /// The number of jobs running, and of jobs waiting.
    pub fn load(&self) -> (usize, usize) {
        let state = lock(&self.state);
        (state.running.len(), state.waiting.len())
    }

    /// Whether `enqueue` would succeed now.
    pub fn has_room_for(&self, client: Client) -> bool {
        self.find_room(&lock(&self.state), client).is_ok()
    }

    /// Takes a worker or a place in the queue. In a full queue, that is the last place of a client
    /// that has at least two more there than this one.
    pub fn enqueue(self: &Arc<Self>, client: Client) -> Result<Ticket, Full> {
        let mut state = lock(&self.state);
        if let Some(taken) = self.find_room(&state, client)? {
            state.remove_waiter(taken);
        }
        let queued = state.queued_by(client);
        state.arrivals += 1;
        let place = Place {
            round: state.round + 1 + queued as u64,
            client_load: queued + state.running.values().filter(|&&other| other == client).count(),
            arrival: state.arrivals,
        };
        let (sender, turn) = oneshot::channel();
        state.waiting.insert(place, Waiter { client, turn: sender });
        *state.waiting_by_client.entry(client).or_default() += 1;
        self.dispatch(&mut state);
        let is_queued = state.waiting.contains_key(&place);
        Ok(Ticket { is_queued, turn, worker: Worker { pool: self.clone(), place } })
    }

    /// Waits for a worker of a pool whose queue has no bound of its own.
    pub async fn worker(self: &Arc<Self>, client: Client) -> Worker {
        let granted = async { self.enqueue(client)?.wait().await };
        granted.await.expect("an unbounded queue is never full")
    }

    /// The place to vacate, if the queue is full.
    fn find_room(&self, state: &State, client: Client) -> Result<Option<Place>, Full> {
        if state.running.len() < self.workers || state.waiting.len() < self.capacity {
            return Ok(None);
        }
        let heaviest = state.waiting_by_client.iter().max_by_key(|(_, queued)| **queued);
        let (&heaviest, _) =
            heaviest.filter(|(_, queued)| **queued >= state.queued_by(client) + 2).ok_or(Full)?;
        let last = state.waiting.iter().rfind(|(_, waiter)| waiter.client == heaviest);
        last.map(|(&place, _)| Some(place)).ok_or(Full)
    }

    fn dispatch(&self, state: &mut State) {
        while state.running.len() < self.workers
            && let Some(&place) = state.waiting.keys().next()
        {
            state.round = state.round.max(place.round);
            state.start(place);
        }
    }

    /// Searches may last hours and cannot be suspended, so turns alone do not stop one client from
    /// shutting the others out. While it holds every worker, one more runs, for somebody else.
    fn offer_spare(&self, place: Place) {
        let mut state = lock(&self.state);
        let Some(waiter) = state.waiting.get(&place) else { return };
        let Some(&holder) = state.running.values().next() else { return };
        if holder != waiter.client
            && state.running.len() == self.workers
            && state.running.values().all(|&client| client == holder)
            && state.running.len() + state.queued_by(holder) > 1
        {
            state.start(place);
        }
    }
}

impl State {
    fn queued_by(&self, client: Client) -> usize {
        self.waiting_by_client.get(&client).copied().unwrap_or(0)
    }

    fn remove_waiter(&mut self, place: Place) -> Option<Waiter> {
        let waiter = self.waiting.remove(&place)?;
        match self.queued_by(waiter.client) {
            1 => self.waiting_by_client.remove(&waiter.client),
            queued => self.waiting_by_client.insert(waiter.client, queued - 1),
        };
        Some(waiter)
    }

    fn start(&mut self, place: Place) {
        if let Some(waiter) = self.remove_waiter(place) {
            self.running.insert(place, waiter.client);
            // If the ticket is being dropped, its `Worker` frees the place next.
            waiter.turn.send(()).ok();
        }
    }
}

/// A claim on a worker. Dropping it leaves the queue.
pub struct Ticket {
    /// Whether it had to wait when it was issued.
    pub is_queued: bool,
    turn: oneshot::Receiver<()>,
    worker: Worker,
}

impl Ticket {
    /// Fails if a lighter client took this place.
    pub async fn wait(mut self) -> Result<Worker, Full> {
        loop {
            match tokio::time::timeout(PATIENCE, &mut self.turn).await {
                Ok(turn) => return turn.map(|()| self.worker).map_err(|_| Full),
                Err(_) => self.worker.pool.offer_spare(self.worker.place),
            }
        }
    }
}

/// The right to occupy a thread, until it is dropped.
pub struct Worker {
    pool: Arc<Pool>,
    place: Place,
}

impl Worker {
    /// Lends this job whichever of the machine's `cores` the pool leaves idle.
    pub fn idle_cores(&self, cores: usize) -> IdleCores<'_> {
        IdleCores { pool: &self.pool, cores, borrowed: AtomicUsize::new(0) }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let mut state = lock(&self.pool.state);
        state.remove_waiter(self.place);
        state.running.remove(&self.place);
        self.pool.dispatch(&mut state);
    }
}

pub struct IdleCores<'a> {
    pool: &'a Pool,
    cores: usize,
    borrowed: AtomicUsize,
}

impl Cores for IdleCores<'_> {
    fn try_borrow(&self) -> bool {
        let mut state = lock(&self.pool.state);
        let is_idle = state.waiting.is_empty() && state.running.len() + state.lent < self.cores;
        if is_idle {
            state.lent += 1;
            self.borrowed.fetch_add(1, Ordering::Relaxed);
        }
        is_idle
    }

    fn wanted_back(&self) -> bool {
        let state = lock(&self.pool.state);
        !state.waiting.is_empty() || state.running.len() + state.lent > self.cores
    }

    fn give_back(&self) {
        self.borrowed.fetch_sub(1, Ordering::Relaxed);
        lock(&self.pool.state).lent -= 1;
    }
}

impl Drop for IdleCores<'_> {
    /// A job that panics gives nothing back by itself.
    fn drop(&mut self) {
        lock(&self.pool.state).lent -= *self.borrowed.get_mut();
    }
}
