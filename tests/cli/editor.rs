//! `srn lsp`, through the protocol.

use crate::common::Folder;
use lsp_server::{Message, Notification, Request, Response};
use serde_json::{Value, json};
use std::io::BufReader;
use std::process::{Child, ChildStdout, Stdio};

struct Editor {
    folder: Folder,
    server: Child,
    replies: BufReader<ChildStdout>,
    text: String,
}

const MODEL: &str = "use std::dependability;
/// How often a part fails.
param λ = 1 / 4;
let twice = /* 😀 */ 2 * λ;
place crew = 1;
instance web = Pool(size = 2, failure = twice, repair = 1, crew = crew);
measure m = steady(web.alive);
";

impl Editor {
    fn start() -> Self {
        let folder = Folder::with("");
        let mut server = folder.command("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(server.stdout.take().unwrap());
        let mut editor = Self { folder, server, replies, text: String::new() };
        assert_eq!(
            editor.request("initialize", json!({ "capabilities": {} })).unwrap()["capabilities"]["hoverProvider"],
            true
        );
        editor.notify("initialized", json!({}));
        editor.notify(
            "textDocument/didOpen",
            json!({ "textDocument": { "uri": editor.uri("model.srn"), "version": 0, "text": "" } }),
        );
        editor.diagnostics();
        editor
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}", self.folder.path(name).display())
    }

    fn notify(&mut self, method: &str, params: Value) {
        Message::from(Notification::new(method.into(), params)).write(self.server.stdin.as_mut().unwrap()).unwrap();
    }

    fn request(&mut self, method: &str, params: Value) -> Result<Value, String> {
        Message::from(Request::new(1.into(), method.into(), params))
            .write(self.server.stdin.as_mut().unwrap())
            .unwrap();
        let Some(Message::Response(response @ Response { .. })) = Message::read(&mut self.replies).unwrap() else {
            panic!("no response to {method}")
        };
        let response = json!(response);
        response["error"]["message"].as_str().map_or(Ok(response["result"].clone()), |why| Err(why.into()))
    }

    fn diagnostics(&mut self) -> Vec<Value> {
        let Some(Message::Notification(published)) = Message::read(&mut self.replies).unwrap() else {
            panic!("no diagnostics")
        };
        published.params["diagnostics"].as_array().unwrap().clone()
    }

    fn write(&mut self, text: &str) -> Vec<Value> {
        self.text = text.into();
        self.notify("textDocument/didChange", json!({ "textDocument": { "uri": self.uri("model.srn"), "version": 1 }, "contentChanges": [{ "text": text }] }));
        self.diagnostics()
    }

    /// With the cursor after the first `words`.
    fn ask(&mut self, method: &str, words: &str, new_name: &str) -> Result<Value, String> {
        let before = &self.text[..self.text.find(words).unwrap() + words.len()];
        let position = json!({ "line": before.matches('\n').count(), "character": before.rsplit('\n').next().unwrap().encode_utf16().count() });
        self.request(
            &format!("textDocument/{method}"),
            json!({ "textDocument": { "uri": self.uri("model.srn") }, "position": position, "newName": new_name }),
        )
    }

    fn offers(&mut self, words: &str) -> Vec<String> {
        self.ask("completion", words, "")
            .unwrap()
            .as_array()
            .unwrap()
            .iter()
            .map(|item| item["label"].as_str().unwrap().into())
            .collect()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.request("shutdown", Value::Null).unwrap();
            self.notify("exit", Value::Null);
            assert!(self.server.wait().unwrap().success());
        }
    }
}

fn range(line: usize, start: usize, end: usize) -> Value {
    json!({ "start": { "line": line, "character": start }, "end": { "line": line, "character": end } })
}

#[test]
fn diagnostics_follow_the_text_and_count_in_utf_16() {
    let mut editor = Editor::start();
    let told = editor.write(&MODEL.replace("2 * λ", "λ * twise").replace('\n', "\r\n"));
    assert_eq!((told.len(), &told[0]["range"]), (1, &range(3, 25, 30)));
    assert!(told[0]["message"].as_str().unwrap().contains("did you mean `twice`"));
    assert_eq!(editor.write(MODEL), [] as [Value; 0]);
    assert!(
        editor.write("place a[i in 1..2]; measure m = steady(#a[3]);")[0]["message"].as_str().unwrap().contains("a[3]")
    );
}

#[test]
fn hover_and_definition_know_each_name() {
    let mut editor = Editor::start();
    editor.write(MODEL);
    let hover = editor.ask("hover", "2 * ", "").unwrap();
    assert_eq!(
        hover["contents"]["value"],
        "```srn\nλ: real = 0.25\n```\nparameter, stage: constant\n\nHow often a part fails."
    );
    assert_eq!(hover["range"], range(3, 25, 26));
    assert!(editor.ask("hover", "web.al", "").unwrap().to_string().contains("stage: marking"));
    assert_eq!(
        editor.ask("definition", "2 * ", "").unwrap(),
        json!({ "uri": editor.uri("model.srn"), "range": range(2, 6, 7) })
    );
    let found = editor.ask("definition", "Po", "").unwrap();
    let library = std::fs::read_to_string(&found["uri"].as_str().unwrap()["file://".len()..]).unwrap();
    assert!(
        library
            .lines()
            .nth(found["range"]["start"]["line"].as_u64().unwrap() as usize)
            .unwrap()
            .starts_with("module Pool(")
    );
    let symbols = editor.ask("documentSymbol", "", "").unwrap();
    assert_eq!(
        symbols.as_array().unwrap().iter().map(|symbol| symbol["name"].as_str().unwrap()).collect::<Vec<_>>(),
        ["λ", "twice", "crew", "web", "m"]
    );
}

#[test]
fn completion_fits_the_place() {
    let mut editor = Editor::start();
    editor.write(&format!("{MODEL}module M() {{ place inner; let y = 1 + #\n}}\nlet x = web."));
    assert!(editor.offers("x = web.").contains(&"alive".into()));
    assert_eq!(editor.offers("1 + #"), ["crew", "web", "inner"]);
    assert!(editor.offers("std::").contains(&"queueing".into()));
    let offers = editor.offers("x = ");
    assert!(
        ["twice", "steady", "KOfN"].iter().all(|name| offers.contains(&name.to_string()))
            && !offers.contains(&"inner".into())
    );
}

#[test]
fn rename_changes_every_mention_or_refuses() {
    let mut editor = Editor::start();
    editor.write(MODEL);
    let changes = &editor.ask("rename", "param ", "rate").unwrap()["changes"][editor.uri("model.srn")];
    assert_eq!(
        *changes,
        json!([{ "range": range(2, 6, 7), "newText": "rate" }, { "range": range(3, 25, 26), "newText": "rate" }])
    );
    for (words, name, why) in [("param ", "crew", "taken"), ("param ", "if", "cannot"), ("Po", "Farm", "library")] {
        assert!(editor.ask("rename", words, name).unwrap_err().contains(why));
    }
    editor.write("param n = 2; measure m = sum(i in 1..3: i * n);");
    assert!(editor.ask("rename", "param ", "i").unwrap_err().contains("taken"));

    editor.folder.write("parts.srn", "fn double(x: real) = 2 * x;");
    editor.folder.write("other.srn", "use \"parts.srn\";\r\nmeasure m = double(2);");
    editor.write("use \"parts.srn\"; measure m = double(1);");
    let changes = editor.ask("rename", "dou", "twice").unwrap()["changes"].clone();
    assert_eq!(
        [&changes[editor.uri("parts.srn")][0]["range"], &changes[editor.uri("other.srn")][0]["range"]],
        [&range(0, 3, 9), &range(1, 12, 18)]
    );
}

#[test]
fn formatting_replaces_the_text() {
    let mut editor = Editor::start();
    editor.write("place  λ ;");
    assert_eq!(
        editor.ask("formatting", "", "").unwrap(),
        json!([{ "range": range(0, 0, 10), "newText": "place λ;\n" }])
    );
    assert!(editor.request("workspace/unheardOf", Value::Null).is_err());
}

#[test]
fn every_half_typed_text_is_served() {
    let mut editor = Editor::start();
    let whole = include_str!("../every_form.srn");
    for (end, _) in whole.char_indices().step_by(7) {
        editor.write(&whole[..end]);
        for method in ["hover", "definition", "completion", "references", "documentSymbol", "formatting"] {
            assert!(editor.ask(method, &whole[..end], "").is_ok(), "{method} at {end}");
        }
    }
}
