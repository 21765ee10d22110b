//! A replay as a timeline in the Trace Event format, which Perfetto opens.

use std::collections::BTreeMap;
use std::io::Write;

use accel_core::job::timeline::Rounds;
use serde_json::{Map, Value, json};

use super::replay::{Resource, Span, spans};
use crate::boards::Board;

/// Writes the replay of `jobs`, each of which has a name in `names`.
pub fn write(
    board: &Board,
    jobs: &[&Rounds],
    names: &[String],
    out: impl Write,
) -> std::io::Result<()> {
    let microseconds = |cycles| board.seconds(cycles) * 1e6;
    let track = |resource, unit| {
        1000 * (1 + Resource::all().take_while(|&it| it != resource).count()) + unit
    };
    let (mut events, mut tracks) = (Vec::new(), BTreeMap::new());
    spans(board, jobs, |span| {
        let id = track(span.resource, span.unit);
        tracks.entry(id).or_insert_with(|| match span.resource {
            Resource::Engine(engine) => format!("{} {}", engine.name(), span.unit),
            other => other.name().to_owned(),
        });
        // Times are rounded to whole nanoseconds, so that neighbouring spans never overlap.
        let [start, end] =
            [span.cycles.start, span.cycles.end].map(|it| (microseconds(it) * 1e3).floor());
        events.push(json!({
            "ph": "X", "pid": 1, "tid": id, "name": span.task.subject,
            "ts": start / 1e3, "dur": (end - start - 1.0).max(0.0) / 1e3,
            "args": details(&span, &names[span.job]),
        }));
    });
    let name = |kind, id, name| json!({"ph": "M", "pid": 1, "tid": id, "name": kind, "args": {"name": name}});
    events.push(name("process_name", 0, format!("{} (modelled time)", board.name)));
    events.extend(tracks.into_iter().map(|(id, track)| name("thread_name", id, track)));
    Ok(serde_json::to_writer(out, &json!({"displayTimeUnit": "ns", "traceEvents": events}))?)
}

fn details(span: &Span<'_>, job: &str) -> Map<String, Value> {
    let task = span.task;
    let mut details = Map::from_iter([("job".to_owned(), job.into())]);
    match (span.resource, &task.run) {
        (Resource::Engine(_), Some(run)) => {
            details.insert("cycles".to_owned(), run.cycles.into());
            details.extend(run.profile.stages.iter().map(|stage| {
                (
                    stage.name.to_owned(),
                    json!({"busy": stage.busy, "starved": stage.starved, "blocked": stage.blocked}),
                )
            }));
        }
        (Resource::Reprogramming, _) => {}
        (Resource::FlashWrites, _) => {
            drop(details.insert("bytes".to_owned(), task.flashed_bytes.into()))
        }
        (Resource::LinkToHost, _) => {
            drop(details.insert("bytes".to_owned(), task.returned_bytes.into()))
        }
        _ => details.extend([
            ("stored bytes".to_owned(), task.stored_bytes.into()),
            ("other bytes".to_owned(), task.sent_bytes.into()),
        ]),
    }
    details
}
