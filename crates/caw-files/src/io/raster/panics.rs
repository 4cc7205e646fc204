//! Turns a decoder's panic into an error.

use std::{
    cell::Cell,
    panic::{self, AssertUnwindSafe},
    sync::Once,
};

use caw_base::error::Result;

use super::limits::undecodable;

thread_local! {
    static IS_DECODING: Cell<bool> = const { Cell::new(false) };
}

/// The error stands for the panic, which is not printed. Any other panic is, as before.
pub fn guarded<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    static HUSH: Once = Once::new();
    HUSH.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_DECODING.get() {
                print(panic);
            }
        }));
    });
    let was_decoding = IS_DECODING.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    IS_DECODING.set(was_decoding);
    outcome.unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        Err(undecodable(format!("the decoder failed: {}", text.unwrap_or("no reason is given"))))
    })
}

#[test]
fn a_panic_is_an_error_with_its_words() {
    let error = guarded(|| Ok(Vec::<u8>::new().remove(3))).unwrap_err().to_string();
    assert!(error.contains("removal index") && error.contains("save it again"), "{error}");
    assert!(!IS_DECODING.get());
}
