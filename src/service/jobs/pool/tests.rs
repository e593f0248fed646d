use oneshot::error::TryRecvError;

use super::*;

const HEAVY: Client = Client::Token(0);
const LIGHT: Client = Client::Token(1);
const THIRD: Client = Client::Token(2);

fn enqueue(pool: &Arc<Pool>, clients: &[Client]) -> Vec<Ticket> {
    clients.iter().map(|&client| pool.enqueue(client).unwrap()).collect()
}

fn running_client(ticket: &Ticket) -> Option<Client> {
    lock(&ticket.worker.pool.state).running.get(&ticket.worker.place).copied()
}

/// Ends the one running job, and says whose it was.
fn finish_one(tickets: &mut Vec<Ticket>) -> Option<Client> {
    let index = tickets.iter().position(|ticket| running_client(ticket).is_some())?;
    running_client(&tickets.remove(index))
}

#[test]
fn a_full_queue_refuses_and_then_recovers() {
    let pool = Pool::new(1, 2);
    let mut tickets = enqueue(&pool, &[HEAVY; 3]);
    assert_eq!(Vec::from_iter(tickets.iter().map(|ticket| ticket.is_queued)), [false, true, true]);
    assert!(!pool.has_room_for(HEAVY) && pool.enqueue(HEAVY).is_err());
    tickets.pop();
    assert!(pool.enqueue(HEAVY).is_ok());
    drop(tickets);
    assert_eq!(pool.load(), (0, 0));
    assert!(lock(&pool.state).waiting_by_client.is_empty());
}

#[test]
fn a_queue_of_no_places_still_fills_its_workers() {
    let pool = Pool::new(2, 0);
    let _running = enqueue(&pool, &[HEAVY; 2]);
    assert!(pool.enqueue(LIGHT).is_err());
}

#[test]
fn clients_take_turns_whatever_the_order_of_arrival() {
    let pool = Pool::new(1, 10);
    let mut tickets = enqueue(&pool, &[HEAVY, HEAVY, HEAVY, HEAVY, LIGHT, LIGHT]);
    let order = Vec::from_iter(std::iter::from_fn(|| finish_one(&mut tickets)));
    assert_eq!(order, [HEAVY, LIGHT, HEAVY, LIGHT, HEAVY, HEAVY]);
}

#[test]
fn a_stream_of_newcomers_does_not_starve_a_client_with_a_backlog() {
    let pool = Pool::new(1, 10);
    let mut tickets = enqueue(&pool, &[HEAVY; 3]);
    let mut served = 0;
    for newcomer in 1..10 {
        tickets.extend(enqueue(&pool, &[Client::Token(newcomer)]));
        served += usize::from(finish_one(&mut tickets) == Some(HEAVY));
    }
    assert_eq!(served, 3);
}

#[test]
fn a_light_client_takes_the_last_place_of_one_that_filled_the_queue() {
    let pool = Pool::new(1, 3);
    let mut heavy = enqueue(&pool, &[HEAVY; 4]);
    let _light = pool.enqueue(LIGHT).unwrap();
    assert_eq!(heavy[3].turn.try_recv(), Err(TryRecvError::Closed));
    assert_eq!(heavy[2].turn.try_recv(), Err(TryRecvError::Empty));
    // Two places against one is as even as three can be.
    assert!(pool.enqueue(LIGHT).is_err() && pool.enqueue(HEAVY).is_err());
}

#[test]
fn the_one_spare_worker_goes_only_to_a_client_that_is_shut_out() {
    let pool = Pool::new(2, 10);
    let tickets = enqueue(&pool, &[HEAVY, HEAVY, HEAVY, LIGHT, THIRD]);
    tickets.iter().for_each(|ticket| pool.offer_spare(ticket.worker.place));
    let running = Vec::from_iter(tickets.iter().filter_map(running_client));
    assert_eq!(running, [HEAVY, HEAVY, LIGHT]);

    let pool = Pool::new(1, 10);
    let tickets = enqueue(&pool, &[HEAVY, LIGHT]);
    pool.offer_spare(tickets[1].worker.place);
    assert_eq!(pool.load(), (1, 1), "a single job is no monopoly");
}

#[test]
fn idle_cores_are_lent_until_another_job_needs_them() {
    let pool = Pool::new(2, 10);
    let first = pool.enqueue(HEAVY).unwrap();
    let cores = first.worker.idle_cores(2);
    assert!(cores.try_borrow() && !cores.try_borrow() && !cores.wanted_back());
    let second = pool.enqueue(LIGHT).unwrap();
    assert!(!second.is_queued && cores.wanted_back());
    cores.give_back();
    drop(second);
    assert!(cores.try_borrow());
    drop(cores);
    assert_eq!(lock(&pool.state).lent, 0);
}
