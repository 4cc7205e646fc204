//! Times dispatches by the device's own clock, which leaves out all that the host does between them.

use caw_base::error::Result;
use wgpu::{Buffer, ComputePassTimestampWrites, QUERY_SIZE, QuerySet};

use super::device::{Device, Ticket};

/// Two for each compute pass.
const STAMPS: u32 = 1024;

pub struct Stopwatch {
    queries: QuerySet,
    resolved: Buffer,
    used: u32,
    /// Each with its number of stamps.
    on_their_way: Vec<(Ticket, usize)>,
}

impl Stopwatch {
    /// `None` if the device has no timestamps.
    pub fn new(device: &Device) -> Option<Self> {
        let descriptor = wgpu::QuerySetDescriptor {
            label: Some("timestamps"),
            ty: wgpu::QueryType::Timestamp,
            count: STAMPS,
        };
        device.raw().features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| Self {
            queries: device.raw().create_query_set(&descriptor),
            resolved: device.for_queries("timestamps", (STAMPS * QUERY_SIZE) as usize),
            used: 0,
            on_their_way: Vec::new(),
        })
    }

    pub fn is_full(&self) -> bool {
        self.used == STAMPS
    }

    /// For the next compute pass.
    pub fn stamps(&mut self) -> ComputePassTimestampWrites<'_> {
        self.used += 2;
        ComputePassTimestampWrites {
            query_set: &self.queries,
            beginning_of_pass_write_index: Some(self.used - 2),
            end_of_pass_write_index: Some(self.used - 1),
        }
    }

    /// Makes room for more stamps. The passes that have the present ones must have been submitted.
    pub fn send_stamps(&mut self, device: &Device) {
        let used = std::mem::take(&mut self.used);
        if used > 0 {
            let mut encoder = device.encoder();
            encoder.resolve_query_set(&self.queries, 0..used, &self.resolved, 0);
            let ticket = device.submit_and_read(encoder, &self.resolved, 0..(used * QUERY_SIZE) as usize);
            self.on_their_way.push((ticket, used as usize));
        }
    }

    /// The seconds of all passes since the last lap. `None` if the clock ran backwards or stood still.
    pub fn lap(&mut self, device: &Device) -> Result<Option<f64>> {
        self.send_stamps(device);
        let mut passes = Vec::new();
        for (ticket, count) in self.on_their_way.drain(..) {
            let mut stamps = vec![[0u64; 2]; count / 2];
            device.redeem(ticket, &mut stamps)?;
            passes.extend(stamps);
        }
        let ticks: Option<f64> =
            passes.iter().map(|&[start, end]| Some(end.checked_sub(start)? as f64)).sum();
        let tick_seconds = 1e-9 * f64::from(device.connection.queue.get_timestamp_period());
        Ok(ticks.map(|ticks| ticks * tick_seconds).filter(|&seconds| seconds > 0.0))
    }
}
