//! Draws the conclusion from a workload's figures, and puts it in words.

use accel_card::boards::standing;
use accel_card::model::replay::Resource;

use super::profile::{PageBytes, TimeBreakdown, TimeCategory, share};
use super::report::{
    BetterLayout, BoardReport, CardTimes, Conclusion, Doubling, Report, WorkloadReport,
};
use super::units::{bytes, counted, duration, percent};

/// If at least this share of the time is in work that stays on the host, even an ideal card gives a
/// speed-up of at most 1.5.
const HOST_BOUND_SHARE: f64 = 2.0 / 3.0;
/// An estimate must beat both stock and `cpu` by this much to count as a gain.
const MIN_CARD_GAIN: f64 = 1.1;
const MIN_DOUBLING_GAIN: f64 = 1.02;

pub fn conclude(parts: &TimeBreakdown, pages: PageBytes, limit: Option<Resource>) -> Conclusion {
    let on_host: TimeBreakdown =
        parts.iter().filter(|(part, _)| !part.can_be_offloaded()).collect();
    let largest = on_host.iter().max_by(|one, other| one.1.total_cmp(&other.1));
    let of_pages = |bytes: usize| share(bytes as f64, pages.total() as f64);
    let (codec, missed) =
        (of_pages(pages.decompressed_by_host), of_pages(pages.total() - pages.on_card));
    match (largest, share(on_host.total(), parts.total()), limit) {
        (Some((part, _)), share @ 0.5.., _) => Conclusion::HostWork { share, part },
        _ if codec >= 0.5 => Conclusion::Codec { share: codec },
        _ if missed >= 0.5 => Conclusion::Fallbacks { share: missed },
        (.., Some(resource)) => Conclusion::Card { resource: resource.name() },
        (.., None) => Conclusion::Nothing,
    }
}

/// The sentences that end a report. The conclusion is the last.
pub fn sentences(report: &Report) -> Vec<String> {
    let mut advice = Vec::new();
    let wrong: Vec<_> =
        report.queries.iter().filter(|it| it.is_wrong()).map(|it| &*it.source.name).collect();
    if !wrong.is_empty() {
        advice.push(format!(
            "The answer is not stock's at {}. Run that with accel.enabled = false, and please report it.",
            wrong.join(", ")
        ));
    }
    if !report.failures.is_empty() {
        let failed = counted(report.failures.len(), "statement", "statements");
        advice.push(format!("The figures leave out {failed} that failed."));
    }
    let Some(workload) = &report.workload else {
        advice.push("No query ran, so there is nothing to advise.".to_owned());
        return advice;
    };
    advice.push(format!(
        "Without a card, the cpu back end runs it at {:.2}x stock's speed: {} against {}, measured.",
        share(workload.measured_stock_seconds, workload.measured_cpu_seconds),
        duration(workload.measured_cpu_seconds),
        duration(workload.measured_stock_seconds),
    ));
    advice.push(describe_best_board(workload));
    advice.push(describe_standing(&workload.boards));
    advice.extend(
        workload.doubling.iter().map(|it| describe_doubling(it, &workload.boards[0].times)),
    );
    let layouts =
        report.tables.iter().filter_map(|it| Some((&it.name, it.better_layout.as_ref()?)));
    advice.extend(layouts.map(|(name, layout)| describe_layout(name, layout)));
    let writes: Vec<f64> =
        report.queries.iter().filter_map(|it| it.measured_write_seconds).collect();
    if !writes.is_empty() {
        advice.push(format!(
            "All this is of queries alone. Run whole, its {} took a measured {}; for what a card's \
             compressors gain there, see tune --workload.",
            counted(writes.len(), "write", "writes"),
            duration(writes.iter().sum()),
        ));
    }
    advice.push(conclusion(workload));
    advice
}

fn describe_best_board(workload: &WorkloadReport) -> String {
    let best = &workload.boards[0];
    format!(
        "With {}{} it would take an estimated {}, which is {:.2}x the speed of cpu, and free {:.1} cores.",
        best.board,
        if workload.boards.len() > 1 { ", the best of these boards," } else { "" },
        duration(best.times.estimated_seconds),
        best.times.gain_over(workload.measured_cpu_seconds),
        best.cores_freed,
    )
}

pub fn describe_doubling(doubling: &Doubling, before: &CardTimes) -> String {
    let Doubling { resource, change, times, .. } = doubling;
    let mut text = format!(
        "Doubling what limits that board ({resource}: {change}) takes its modelled time from {} to {}, \
         and the estimate to {}.",
        duration(before.modelled_seconds()),
        duration(times.modelled_seconds()),
        duration(times.estimated_seconds),
    );
    if times.modelled_seconds() > before.modelled_seconds() / MIN_DOUBLING_GAIN {
        text += " So more of it would stand idle: the queries have too few jobs at a time to share out.";
    } else if !doubling.fits_budget {
        text += " That needs more area than the board has; tune --workload trades its engines.";
    }
    if doubling.queries_not_repeated > 0 {
        let queries = counted(doubling.queries_not_repeated, "query", "queries");
        text += &format!(
            " It keeps the first time of {queries} that did not give the same rows again."
        );
    }
    text
}

fn describe_layout(table: &str, layout: &BetterLayout) -> String {
    format!(
        "For that board, write {table} {}: its scans would take an estimated {} in place of {}, \
         and its files {} in place of {}.",
        layout.description,
        duration(layout.after.times.estimated_seconds),
        duration(layout.before.times.estimated_seconds),
        bytes(layout.after.stored_bytes),
        bytes(layout.before.stored_bytes),
    )
}

fn describe_standing(boards: &[BoardReport]) -> String {
    let each = boards.iter().map(|it| format!("{} is {}", it.board, standing(it.has_rtl)));
    format!("The board {}.", Vec::from_iter(each).join("; "))
}

fn conclusion(workload: &WorkloadReport) -> String {
    let best = &workload.boards[0];
    let without = workload.measured_cpu_seconds.min(workload.measured_stock_seconds);
    let pays = best.times.gain_over(without) >= MIN_CARD_GAIN;
    match workload.conclusion {
        Conclusion::HostWork { share, part } => {
            describe_host_work(&workload.measured_core_seconds, share, part)
        }
        Conclusion::Codec { share } => format!(
            "Change the codec before you buy a card: the host must decompress {} of the bytes that are read.",
            percent(share)
        ),
        Conclusion::Fallbacks { share } => format!(
            "This card helps little: {} of the bytes that are read stay with the host, for the reasons \
             that each query lists.",
            percent(share)
        ),
        Conclusion::Card { resource } if pays => {
            format!("A card helps: {} is then limited by its {}.", best.board, named(resource))
        }
        Conclusion::Card { resource } => {
            format!("This card does not pay: {} is limited by its {}.", best.board, named(resource))
        }
        Conclusion::Nothing => "No card helps: these queries give it no work.".to_owned(),
    }
}

fn named(resource: &str) -> String {
    let is_engine = |it: Resource| matches!(it, Resource::Engine(_)) && it.name() == resource;
    format!("{resource}{}", if Resource::all().any(is_engine) { " engines" } else { "" })
}

fn describe_host_work(parts: &TimeBreakdown, on_host: f64, largest: TimeCategory) -> String {
    let own = share(parts.of(largest), parts.total());
    let rest = match on_host - own {
        ..0.05 => String::new(),
        rest => format!(", and {} in other work that stays on the host", percent(rest)),
    };
    format!(
        "{}: {} of the time is in {}{rest}. One that took no time would give at most {:.2}x.",
        if on_host >= HOST_BOUND_SHARE { "No card helps" } else { "A card helps only in part" },
        percent(own),
        largest.name(),
        1.0 / on_host,
    )
}
