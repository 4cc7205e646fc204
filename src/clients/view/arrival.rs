//! An input that has its place among the requests while its files are still on their way.

use std::{
    sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel},
    time::Duration,
};

use caw_base::{
    cancel::Cancel,
    error::{Reason, Result, failed},
};

use super::input::Input;
use crate::automaton::{Observer, Progress};

const POLL: Duration = Duration::from_millis(20);

pub enum Delivery {
    Progress(Progress),
    Whole(Input),
}

#[derive(Debug)]
pub struct Arrival {
    pub title: String,
    deliveries: Receiver<Delivery>,
}

impl Arrival {
    /// Either end gives up by being dropped.
    pub fn expected(title: String) -> (Sender<Delivery>, Self) {
        let (sender, deliveries) = channel();
        (sender, Self { title, deliveries })
    }

    pub fn of(input: Input) -> Self {
        let (sender, arrival) = Self::expected(input.title());
        let _ = sender.send(Delivery::Whole(input));
        arrival
    }

    pub fn wait(self, cancel: &Cancel, observer: &mut dyn Observer) -> Result<Input> {
        loop {
            cancel.check()?;
            match self.deliveries.recv_timeout(POLL) {
                Ok(Delivery::Whole(input)) => return Ok(input),
                Ok(Delivery::Progress(progress)) => observer.progress(progress),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(failed!("the files never came; drop them again").because(Reason::Cancelled));
                }
            }
        }
    }
}
