//! Serves the page and its WebSocket on loopback, to those who have the token.

use std::{
    io::{self, Write},
    net::{Ipv4Addr, TcpListener},
    sync::Arc,
    time::Duration,
};

use axum::{
    Router,
    extract::{
        Request, State, WebSocketUpgrade,
        ws::{CloseFrame, Message, WebSocket, close_code},
    },
    http::{StatusCode, header, uri::Authority},
    middleware::{self, Next},
    response::{Html, IntoResponse, Response},
    routing::get,
    serve::ListenerExt,
};
use caw_base::{
    cancel::Cancel,
    error::{Result, bad_input, failed, setting},
};
use subtle::ConstantTimeEq;
use tempfile::TempPath;
use tokio::sync::{Semaphore, mpsc, watch};

use super::{message, page, studio::Studio};

const MOST_TABS: usize = 32;
const POLL: Duration = Duration::from_millis(50);
/// How long tabs have to hear that the program ends.
const FAREWELL: Duration = Duration::from_millis(200);
/// A tunnel may give the page any port, but no other name.
const OWN_HOSTS: [&str; 3] = ["127.0.0.1", "localhost", "[::1]"];
/// The page may load nothing from elsewhere, and no other page may hold it.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; connect-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

pub struct Server {
    listener: TcpListener,
    port: u16,
    token: String,
}

struct Shared {
    studio: Studio,
    token: String,
    seats: Semaphore,
    ending: watch::Sender<()>,
}

impl Server {
    /// Port 0 takes any that is free.
    pub fn listen(port: u16) -> Result<Self> {
        let refusal = |error| {
            bad_input!([
                "cannot listen on port {port} ({error}); give ",
                setting("port").set_to(0),
                " for any free one"
            ])
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(refusal)?;
        listener.set_nonblocking(true).map_err(refusal)?;
        let mut secret = [0; 16];
        getrandom::fill(&mut secret)
            .map_err(|error| failed!("the system gives no random numbers ({error}); try again"))?;
        let token = format!("{:032x}", u128::from_le_bytes(secret));
        Ok(Self { port: listener.local_addr().map_err(refusal)?.port(), listener, token })
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}/?token={}", self.port, self.token)
    }

    /// Other users can read a browser's arguments, so it gets a private file that leads on to the address.
    /// The file goes when its path is dropped.
    pub fn open_in_browser(&self) -> io::Result<TempPath> {
        let mut file = tempfile::Builder::new().prefix("caw-gpu-").suffix(".html").tempfile()?;
        write!(file, "<!doctype html><meta http-equiv=\"refresh\" content=\"0; url={}\">", self.url())?;
        let path = file.into_temp_path();
        open::that_detached(&path).map(|()| path)
    }

    /// Until it is cancelled.
    pub fn serve(self, studio: Studio, cancel: &Cancel) -> Result<()> {
        let Self { listener, token, .. } = self;
        let ending = watch::Sender::new(());
        let shared =
            Arc::new(Shared { studio, token, seats: Semaphore::new(MOST_TABS), ending: ending.clone() });
        let typed = |kind: &'static str, text: String| ([(header::CONTENT_TYPE, kind)], text);
        let routes = Router::new()
            .route("/", get(async |State(shared): State<Arc<Shared>>| Html(page::document(&shared.token))))
            .route("/page.js", get(async move || typed("text/javascript; charset=utf-8", page::script())))
            .route("/page.css", get(async move || typed("text/css; charset=utf-8", page::STYLE.to_owned())))
            .route("/socket", get(upgrade))
            .fallback(async || (StatusCode::NOT_FOUND, "the page has no such file"))
            .layer(middleware::from_fn_with_state(shared.clone(), guard))
            .with_state(shared);
        let serving = async {
            // Frames must not wait for more to fill a packet.
            let listener =
                tokio::net::TcpListener::from_std(listener)?.tap_io(|stream| drop(stream.set_nodelay(true)));
            tokio::spawn(axum::serve(listener, routes).into_future());
            while !cancel.is_cancelled() {
                tokio::time::sleep(POLL).await;
            }
            ending.send_replace(());
            let _ = tokio::time::timeout(FAREWELL, ending.closed()).await;
            Ok(())
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let served: io::Result<()> = runtime.and_then(|runtime| runtime.block_on(serving));
        served
            .map_err(|error| failed!("cannot serve the page ({error}); close other programs, and try again"))
    }
}

impl Shared {
    fn objection(&self, request: &Request) -> Option<&'static str> {
        let headers = request.headers();
        let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
        let token = request
            .uri()
            .query()
            .and_then(|query| query.split('&').find_map(|pair| pair.strip_prefix("token=")));
        if !host.parse().is_ok_and(|host: Authority| OWN_HOSTS.contains(&host.host())) {
            Some("this is not the page's host; open the address that caw-gpu printed")
        } else if !headers.get_all(header::ORIGIN).iter().all(|origin| *origin == format!("http://{host}")) {
            Some("only the page itself may ask; open the address that caw-gpu printed")
        } else if !bool::from(token.unwrap_or_default().as_bytes().ct_eq(self.token.as_bytes())) {
            Some("the token is missing or wrong; open the whole address that caw-gpu printed")
        } else {
            None
        }
    }
}

async fn guard(State(shared): State<Arc<Shared>>, request: Request, next: Next) -> Response {
    let response = match shared.objection(&request) {
        Some(objection) => (StatusCode::FORBIDDEN, objection).into_response(),
        None => next.run(request).await,
    };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, response).into_response()
}

async fn upgrade(State(shared): State<Arc<Shared>>, upgrade: WebSocketUpgrade) -> Response {
    let limited = upgrade.max_message_size(message::MOST_BYTES).max_frame_size(message::MOST_BYTES);
    // A page cannot read why a handshake was refused, so it is told by the way its socket is closed.
    limited.on_upgrade(async move |mut socket| {
        let mut ending = shared.ending.subscribe();
        let code = match shared.seats.try_acquire() {
            Err(_) => close_code::AGAIN,
            Ok(_seat) => tokio::select! {
                _ = ending.changed() => close_code::AWAY,
                () = converse(&mut socket, &shared.studio) => return,
            },
        };
        let _ = socket.send(Message::Close(Some(CloseFrame { code, reason: "".into() }))).await;
        // Closing with a message unread would reset the connection, and lose the code.
        let _ =
            tokio::time::timeout(FAREWELL, async { while let Some(Ok(_)) = socket.recv().await {} }).await;
    })
}

/// A tab that does not read is not listened to, so what waits for it stays small.
async fn converse(socket: &mut WebSocket, studio: &Studio) {
    let (sender, mut outbox) = mpsc::unbounded_channel::<Vec<u8>>();
    let Ok(mut tab) = studio.connect(move |message| drop(sender.send(message))) else { return };
    loop {
        tokio::select! {
            biased;
            Some(message) = outbox.recv() => {
                if socket.send(Message::Binary(message.into())).await.is_err() {
                    return;
                }
            }
            incoming = socket.recv() => match incoming {
                Some(Ok(Message::Ping(_) | Message::Pong(_) | Message::Close(_))) => {}
                Some(Ok(message)) => tab.receive(&message.into_data()),
                Some(Err(_)) | None => return,
            },
        }
    }
}
