//! The page's own files, which are part of the binary.

/// The modules of `page/`, each after those that it imports.
const MODULES: &[&str] = &[
    include_str!("../../../page/elements.js"),
    include_str!("../../../page/messages.js"),
    include_str!("../../../page/camera.js"),
    include_str!("../../../page/stage.js"),
    include_str!("../../../page/gestures.js"),
    include_str!("../../../page/toolbar.js"),
    include_str!("../../../page/values.js"),
    include_str!("../../../page/cell.js"),
    include_str!("../../../page/learning.js"),
    include_str!("../../../page/patterns.js"),
    include_str!("../../../page/panels.js"),
    include_str!("../../../page/files.js"),
    include_str!("../../../page/caption.js"),
    include_str!("../../../page/notices.js"),
    include_str!("../../../page/app.js"),
];

pub const STYLE: &str = include_str!("../../../page/page.css");

/// A widget must be one module. So all are joined, without their imports, each of which is on one line.
fn joined(entry: &str) -> String {
    let lines = MODULES.iter().chain([&entry]).flat_map(|module| module.lines());
    lines.filter(|line| !line.starts_with("import ")).flat_map(|line| [line, "\n"]).collect()
}

pub(super) fn script() -> String {
    joined(include_str!("../../../page/socket.js"))
}

pub fn widget_script() -> String {
    joined(include_str!("../../../page/widget.js"))
}

pub(super) fn document(token: &str) -> String {
    include_str!("../../../page/index.html").replace("TOKEN", token)
}
