//! The language server. Each request compiles its document afresh, which takes milliseconds, so nothing can go stale.

mod completion;
mod documents;
mod names;
mod rename;
mod text;

use crate::diagnostic::{Diagnostic, FileId, Label};
use documents::{Documents, Open, ReadFile};
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};

/// Serves until the editor says to exit. The failure is a bare message.
pub fn serve(read: ReadFile) -> Result<(), String> {
    let (connection, threads) = Connection::stdio();
    let (id, _) =
        connection.initialize_start().map_err(|why| format!("the editor did not start the protocol: {why}"))?;
    let send = |message: Message| connection.sender.send(message).map_err(|_| "the editor has gone".to_string());
    send(Response::new_ok(id, json!({ "capabilities": capabilities(), "serverInfo": { "name": "srn", "version": env!("CARGO_PKG_VERSION") } })).into())?;
    let mut documents = Documents::new(read);
    let (mut changed, mut shut_down) = (false, false);
    for message in &connection.receiver {
        match message {
            Message::Request(request) if request.method == "shutdown" => {
                shut_down = true;
                send(Response::new_ok(request.id, Value::Null).into())?;
            }
            Message::Request(request) => send(respond(&documents, request).into())?,
            Message::Notification(Notification { method, .. }) if method == "exit" => break,
            Message::Notification(Notification { method, params }) => {
                changed |= documents.update(&method, &params);
                if method == "textDocument/didClose" {
                    send(publication(&params["textDocument"]["uri"], Value::Null, Vec::new()))?;
                }
            }
            Message::Response(_) => {}
        }
        // Any open model may use the one that changed.
        if std::mem::take(&mut changed) {
            for (uri, version) in documents.versions() {
                send(publication(
                    &json!(uri),
                    version,
                    documents.open(uri).map_or_else(Vec::new, |open| diagnostics(&open)),
                ))?;
            }
        }
    }
    drop(connection);
    threads.join().map_err(|why| format!("the editor broke the protocol: {why}"))?;
    if shut_down { Ok(()) } else { Err("the editor left without a shutdown".into()) }
}

fn capabilities() -> Value {
    json!({
        "positionEncoding": "utf-16",
        "textDocumentSync": { "openClose": true, "change": 1, "save": true },
        "hoverProvider": true,
        "definitionProvider": true,
        "referencesProvider": true,
        "completionProvider": { "triggerCharacters": [".", "#", ":"] },
        "renameProvider": { "prepareProvider": true },
        "documentSymbolProvider": true,
        "documentFormattingProvider": true,
    })
}

fn respond(documents: &Documents, Request { id, method, params }: Request) -> Response {
    type Handler = fn(&Open, usize, &Value) -> Result<Value, String>;
    let handler: Handler = match method.strip_prefix("textDocument/").unwrap_or_default() {
        "hover" => |open, at, _| Ok(names::hover(open, at).into()),
        "definition" => |open, at, _| Ok(names::definition(open, at).into()),
        "documentSymbol" => |open, _, _| Ok(names::symbols(open, 0).into()),
        "completion" => |open, at, _| Ok(completion::complete(open, at).into()),
        "references" => {
            |open, at, params| Ok(rename::references(open, at, params["context"]["includeDeclaration"] != false).into())
        }
        "prepareRename" => |open, at, _| rename::prepare(open, at).map(|(span, _)| open.range(span)),
        "rename" => |open, at, params| rename::rename(open, at, params["newName"].as_str().unwrap_or_default()),
        "formatting" => |open, _, _| Ok(formatting(open).into()),
        _ => return Response::new_err(id, ErrorCode::MethodNotFound as i32, format!("srn does not serve `{method}`")),
    };
    let open = params["textDocument"]["uri"].as_str().and_then(|uri| documents.open(uri));
    match open.map_or(Ok(Value::Null), |open| handler(&open, text::offset(open.text(), &params["position"]), &params)) {
        Ok(result) => Response::new_ok(id, result),
        Err(why) => Response::new_err(id, ErrorCode::RequestFailed as i32, why),
    }
}

fn publication(uri: &Value, version: Value, diagnostics: Vec<Value>) -> Message {
    let mut params = json!({ "uri": uri, "diagnostics": diagnostics });
    if version.is_number() {
        params["version"] = version;
    }
    Notification::new("textDocument/publishDiagnostics".into(), params).into()
}

fn diagnostics(open: &Open) -> Vec<Value> {
    let unfolding = open.compiled.lower(&[], &[]).err().unwrap_or_default();
    let convert = |diagnostic: &Diagnostic| {
        // A fault inside a used file is shown where this one leads to it, or else at the top.
        let own = diagnostic.labels.iter().find(|label| label.span.file == FileId::default());
        let elsewhere = diagnostic.span().filter(|span| span.file != FileId::default());
        let place =
            elsewhere.map_or(String::new(), |span| format!("in {}: ", open.compiled.sources.file(span.file).name));
        let lines = [&diagnostic.message]
            .into_iter()
            .chain(own.map(|label| &label.message))
            .chain(&diagnostic.notes)
            .chain(&diagnostic.help);
        let related = |label: &Label| Some(json!({ "location": open.location(label.span)?, "message": label.message }));
        json!({
            "range": open.range(own.map(|label| label.span).unwrap_or_default()),
            "severity": if diagnostic.is_error() { 1 } else { 2 },
            "source": "srn",
            "message": place + &lines.filter(|line| !line.is_empty()).cloned().collect::<Vec<_>>().join("\n"),
            "relatedInformation": diagnostic.labels.iter().filter(|&label| Some(label) != own).filter_map(related).collect::<Vec<_>>(),
        })
    };
    open.compiled.diagnostics.iter().chain(&unfolding).map(convert).collect()
}

fn formatting(open: &Open) -> Option<Vec<Value>> {
    let old = open.text();
    let new = crate::syntax::format(FileId::default(), &old.replace("\r\n", "\n")).ok()?;
    let new = if old.contains("\r\n") { new.replace('\n', "\r\n") } else { new };
    let whole = crate::diagnostic::Span::new(FileId::default(), 0..old.len());
    Some(Vec::from_iter((new != old).then(|| json!({ "range": open.range(whole), "newText": new }))))
}
