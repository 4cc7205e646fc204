//! The handles through which a client reaches the worker.

use std::{
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
        mpsc::{SyncSender, sync_channel},
    },
};

use caw_base::{
    cancel::Cancel,
    error::{Result, bad_input, failed},
};
use serde_json::json;
use tempfile::TempDir;

use super::{
    arrival::Arrival,
    input::{Input, folder_in},
    jobs,
    message::{self, Request, Wish},
    upload::Upload,
    watcher::Sink,
    worker::{Event, Setting, Worker},
};
use crate::engine::Session;

/// The requests that may wait for the worker.
const INBOX: usize = 4096;

/// A lattice that runs on a thread of its own until this is dropped.
pub struct Studio {
    inbox: SyncSender<Event>,
    tabs: AtomicU64,
    closing: Cancel,
    /// All other temporary folders lie in it.
    folder: TempDir,
}

/// One page's connection.
pub struct Tab {
    number: u64,
    inbox: SyncSender<Event>,
    sink: Sink,
    folder: PathBuf,
    upload: Option<Upload>,
}

fn post(inbox: &SyncSender<Event>, event: Event) -> Result<()> {
    inbox
        .try_send(event)
        .map_err(|_| failed!("the lattice takes no more requests for now; wait, or start it again"))
}

impl Studio {
    /// Without an input, it shows the first example.
    pub fn new(input: Option<Input>, seed: u64, size: Option<[usize; 2]>, session: &Session) -> Result<Self> {
        let (folder, closing) = (folder_in(&std::env::temp_dir())?, Cancel::default());
        let input = input.map_or_else(|| Input::of_example("learn", folder.path()), Ok)?;
        let setting = Setting {
            session: session.clone(),
            seed,
            size,
            folder: folder.path().to_owned(),
            closing: closing.clone(),
        };
        let (inbox, events) = sync_channel(INBOX);
        post(&inbox, Event::Asked(0, Request::Wish(Wish::Open(Arrival::of(input)))))?;
        jobs::spawn(move || Worker::new(setting).run(&events))?;
        Ok(Self { inbox, tabs: AtomicU64::new(0), closing, folder })
    }

    /// `sink` takes each message for the tab, and must never wait. A tab gets a frame only when it has asked for one.
    pub fn connect(&self, sink: impl Fn(Vec<u8>) + Send + Sync + 'static) -> Result<Tab> {
        let (number, sink): (u64, Sink) = (self.tabs.fetch_add(1, Relaxed), Arc::new(sink));
        post(&self.inbox, Event::Joined(number, sink.clone()))?;
        Ok(Tab {
            number,
            inbox: self.inbox.clone(),
            sink,
            folder: self.folder.path().to_owned(),
            upload: None,
        })
    }
}

impl Drop for Studio {
    fn drop(&mut self) {
        self.closing.cancel();
    }
}

impl Tab {
    /// Takes a message from the page. One that cannot be used is answered with the reason.
    pub fn receive(&mut self, message: &[u8]) {
        if let Err(error) = self.take(message) {
            self.upload = None;
            (self.sink)(message::pack(&json!({ "type": "refused", "text": error.to_string() }), &[]));
        }
    }

    /// Pauses the lattice for all tabs.
    pub fn pause(&self) {
        let _ = post(&self.inbox, Event::Asked(self.number, Request::Wish(Wish::Pause)));
    }

    fn take(&mut self, message: &[u8]) -> Result<()> {
        let upload = match message::unpack(message)? {
            (Request::Drop { files, number }, _) => {
                let (upload, arrival) = Upload::new(number, files, &self.folder)?;
                post(&self.inbox, Event::Asked(self.number, Request::Wish(Wish::Open(arrival))))?;
                upload
            }
            (Request::Piece, piece) => {
                let mut upload =
                    self.upload.take().ok_or_else(|| bad_input!("no file was announced; drop it again"))?;
                upload.add(piece).map(|()| upload)?
            }
            (Request::GiveUp, _) => {
                self.upload = None;
                return Ok(());
            }
            (request, _) => return post(&self.inbox, Event::Asked(self.number, request)),
        };
        self.upload = upload.go_on(|wanted| (self.sink)(message::pack(wanted, &[])));
        Ok(())
    }
}
