//! The report as one HTML page, which has no script and loads nothing. `maud` escapes all its text.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::advice::describe_doubling;
use super::answer::Agreement;
use super::profile::{TimeBreakdown, TimeCategory, share};
use super::report::{
    BetterLayout, CardReport, CardTimes, Failure, QueryReport, Report, ScanCost, TableReport,
    WorkloadReport,
};
use super::units::{bytes, counted, duration, percent, shares};

const STYLE: &str = include_str!("page.css");
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

pub fn render(report: &Report) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "What " (report.title) " would gain" }
                style { (PreEscaped(STYLE)) }
            }
            body { main {
                h1 { "What " (report.title) " would gain" }
                p.note {
                    b { "Measured" } " times are from " (report.host) ", best of " (report.runs) ". "
                    b { "Modelled" } " times are cycles of a model, and come from no physical card. An "
                    b { "estimate" } " adds the two, as if card and host never worked at once. "
                    a href="#advice" { "Go to the advice" } "."
                }
                @if let Some(it) = &report.workload { (workload(it)) }
                @if !report.failures.is_empty() {
                    h2 { "Statements that failed" }
                    @for it in &report.failures { (failure(it)) }
                }
                @if !report.queries.is_empty() { h2 { "Queries" } }
                @for it in &report.queries { (query(it)) }
                @if !report.tables.is_empty() { h2 { "Tables" } }
                @for it in &report.tables { (table(it)) }
                h2 #advice { "Advice" }
                ul.advice { @for sentence in &report.advice { li { (sentence) } } }
            } }
        }
    };
    page.into_string()
}

fn workload(workload: &WorkloadReport) -> Markup {
    let boards = workload.boards.iter().map(|it| (&*it.board, it.times));
    let best = &workload.boards[0];
    html! {
        h2 { "The workload" }
        section {
            (time_bars(workload.measured_stock_seconds, workload.measured_cpu_seconds, boards.collect()))
            (where_time_goes(&workload.measured_core_seconds))
            dl {
                dt { "Best board" }
                dd { (best.board) ", which frees " (format!("{:.1}", best.cores_freed)) " cores of the host" }
                @if let Some(doubling) = &workload.doubling {
                    dt { "With more of it" }
                    dd { (describe_doubling(doubling, &best.times)) }
                }
            }
        }
    }
}

fn failure(failure: &Failure) -> Markup {
    html! {
        section {
            h3 { (failure.source.name) " " span.tag.wrong { "failed" } }
            @if !failure.source.sql.is_empty() { pre { (failure.source.sql) } }
            pre.wrong { (failure.error) }
        }
    }
}

fn query(query: &QueryReport) -> Markup {
    let (class, verdict, reason) = match &query.answer {
        Agreement::Same => ("same", "same answer", None),
        Agreement::Open(reason) => ("open", "answer left open", Some(reason)),
        Agreement::Mismatch(reason) => ("wrong", "wrong answer", Some(reason)),
    };
    let boards = query.cards.iter().map(|it| (&*it.board, it.times));
    html! {
        section {
            h3 { (query.source.name) " " span.tag.(class) { (verdict) } " " span.note { (counted(query.rows, "row", "rows")) } }
            @if let Some(reason) = reason { p.(class) { "The rows are not those of stock: " (reason) "." } }
            pre { (query.source.sql) }
            @if let Some(seconds) = query.measured_write_seconds {
                p.note { "It writes, so it ran whole only once, on cpu, in a measured " (duration(seconds)) ". The figures below are of the query within it." }
            }
            (time_bars(query.measured_stock_seconds, query.measured_cpu_seconds, boards.collect()))
            (where_time_goes(&query.measured_core_seconds))
            @for it in &query.cards { (card(it, &query.measured_core_seconds)) }
        }
    }
}

fn card(card: &CardReport, parts: &TimeBreakdown) -> Markup {
    let offloaded =
        card.takes_over.iter().map(|(part, time)| (part.name(), share(time, parts.total())));
    html! {
        h4 { "With " (card.board) }
        dl {
            dt { "Takes over" }
            dd { @if card.takes_over.0.is_empty() { "nothing" } @else { (shares(offloaded)) " of the cores' time" } }
            dt { "Estimate" }
            dd { (sum(&card.times)) }
            dt { "Driver" }
            dd { (duration(card.measured_driver_core_seconds)) " of the cores' time, measured, and counted in the host's" }
            dt { "Limited by" }
            dd { (card.limit) @if card.limit != card.card_limit { "; on the card, " (card.card_limit) } }
            dt { "Cores freed" }
            dd { (format!("{:.1}", card.cores_freed)) }
            dt { "Handed over" }
            dd { @if card.fallbacks.is_empty() { "nothing" } @else { ul { @for it in &card.fallbacks { li { (it) } } } } }
        }
    }
}

fn sum(times: &CardTimes) -> Markup {
    html! {
        (duration(times.estimated_seconds)) " = "
        span.term { i.key.card {} "modelled card " (duration(times.modelled_card_seconds)) } " + "
        span.term { i.key.link {} "modelled link " (duration(times.modelled_link_seconds)) } " + "
        span.term { i.key.host {} "measured host " (duration(times.measured_host_seconds)) }
    }
}

fn piece(class: &str, name: &str, part: f64) -> Markup {
    html! { i.(class) title=(name) style={ "width:" (format!("{:.2}", 100.0 * part)) "%" } {} }
}

/// Draws a bar for the time on each back end, all on one scale.
fn time_bars(stock: f64, cpu: f64, boards: Vec<(&str, CardTimes)>) -> Markup {
    let longest = boards.iter().map(|it| it.1.estimated_seconds).fold(stock.max(cpu), f64::max);
    let piece = |class, name, seconds| piece(class, name, share(seconds, longest));
    html! {
        div.time_bars {
            @for (name, class, seconds) in [("stock", "stock", stock), ("cpu", "host", cpu)] {
                span { (name) }
                span.bar { (piece(class, "measured", seconds)) }
                span { (duration(seconds)) " " span.note { "measured" } }
            }
            @for (name, times) in boards {
                span { (name) }
                span.bar {
                    (piece("host", "measured host", times.measured_host_seconds))
                    (piece("card", "modelled card", times.modelled_card_seconds))
                    (piece("link", "modelled link", times.modelled_link_seconds))
                }
                span { (duration(times.estimated_seconds)) " " span.note { "estimate" } }
            }
        }
    }
}

fn where_time_goes(parts: &TimeBreakdown) -> Markup {
    let class = |part: TimeCategory| format!("part-{}", part as usize);
    let shares: Vec<_> =
        parts.iter().map(|(part, time)| (part, share(time, parts.total()))).collect();
    html! {
        @if !shares.is_empty() {
            h4 { "Where the cores' time goes on cpu " span.note { "measured; a card can take the green" } }
            span.bar { @for &(part, size) in &shares { (piece(&class(part), part.name(), size)) } }
            p.legend {
                @for &(part, size) in shares.iter().filter(|it| it.1 >= 0.005) {
                    span { i.key.(class(part)) {} (part.name()) " " (percent(size)) } " "
                }
            }
        }
    }
}

fn table(table: &TableReport) -> Markup {
    let [codecs, encodings] = [&table.codecs, &table.encodings]
        .map(|all| shares(all.iter().map(|(name, &share)| (&**name, share))));
    html! {
        section {
            h3 { (table.name) " " span.note { (bytes(table.bytes)) " in " (counted(table.files, "file", "files")) } }
            dl {
                @if table.files_surveyed > 0 {
                    dt { "Codecs" } dd { (codecs) }
                    dt { "Encodings" } dd { (encodings) }
                    dt { "Row groups" } dd { (table.row_group_rows) " rows, " (bytes(table.row_group_bytes)) " as stored" }
                    dt { "Pages" } dd { (bytes(table.page_bytes)) " after decompression" }
                }
                dt { "Held back" }
                dd { @if table.findings.is_empty() { "by nothing that shows" } @else { ul { @for it in &table.findings { li { (it) } } } } }
            }
            @if (1..table.files).contains(&table.files_surveyed) { p.note { "From " (table.files_surveyed) " of its files. Sizes are medians." } }
            @if let Some(it) = &table.better_layout { (layout(it)) }
        }
    }
}

fn layout(layout: &BetterLayout) -> Markup {
    let cost =
        |cost: &ScanCost| html! { (sum(&cost.times)) "; " (bytes(cost.stored_bytes)) " stored" };
    html! {
        h4 { "Better " (layout.description) ": it saves an estimated " (duration(layout.saving())) }
        pre { (layout.statements) }
        dl {
            dt { "Its scans now" } dd { (cost(&layout.before)) }
            dt { "Then" } dd { (cost(&layout.after)) }
        }
        p.note { "On the best board, scaled up from a sample of " (layout.sample_rows) " rows. Fetching is left out." }
    }
}
