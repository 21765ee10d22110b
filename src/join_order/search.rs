//! Finds the cheapest order of the joins of a graph, without a cross join.
//!
//! Dynamic programming tries every tree of up to [`EXHAUSTIVE`] relations. In a larger graph, the
//! two parts that give the fewest rows are joined first, until only so many parts are left.

use std::rc::Rc;

use datafusion::common::JoinType;

use super::cost::{Costed, JoinEffect};
use super::estimate::{ColumnEstimate, KeyPair, Matching, plausible, selectivity};
use super::graph::{Attachment, Condition, JoinGraph};
use super::relations::{JoinTree, RelationSet};

/// So many relations have at most 28,501 ways to split a subset in two.
const EXHAUSTIVE: usize = 10;

/// Some of the relations, joined in some order.
#[derive(Clone)]
pub struct Subplan {
    pub tree: Rc<JoinTree>,
    pub cost: Costed,
    relations: RelationSet,
    /// The relations that have a column of one of its classes.
    neighbours: RelationSet,
    /// Its values for each class that other relations have too, in the order of the classes.
    keys: Vec<(usize, ColumnEstimate)>,
}

/// The matches of an attached relation with the largest relation of its host.
struct AttachedMatching {
    by_keys: Matching,
    /// The output rows for each row of the host.
    growth: f64,
}

pub struct Search<'a> {
    graph: &'a JoinGraph,
    relations: Vec<Subplan>,
    /// For each filter of the graph, the share of rows that pass it.
    filter_shares: Vec<f64>,
    /// By relation.
    attached: Vec<Option<AttachedMatching>>,
}

impl<'a> Search<'a> {
    pub fn new(graph: &'a JoinGraph) -> Self {
        let is_output = graph.output_mask();
        let attachments = graph.relations.iter().map(|it| it.attachment.as_ref());
        Self {
            graph,
            relations: (0..graph.relations.len()).map(|it| scan(graph, it, &is_output)).collect(),
            filter_shares: graph.filters.iter().map(|it| share_passing(graph, it)).collect(),
            attached: attachments.map(|it| it.map(|it| match_attached(graph, it))).collect(),
        }
    }

    /// The cost of `tree`, which must be a valid order.
    pub fn evaluate(&self, tree: &JoinTree) -> Subplan {
        match tree {
            JoinTree::Relation(relation) => self.relations[*relation].clone(),
            JoinTree::Join { build, probe } => {
                let (build, probe) = (self.evaluate(build), self.evaluate(probe));
                let cost = self.cost(&build, &probe, self.rows(&build, &probe));
                self.join(&build, &probe, cost)
            }
        }
    }

    pub fn cheapest(&self) -> Option<Subplan> {
        self.exhaustive(self.greedy()?)
    }

    /// Joins relations until few enough parts are left to try every order of them.
    fn greedy(&self) -> Option<Vec<Subplan>> {
        // A part keeps its place, so that the candidates can refer to it. It is `None` once joined.
        let (mut parts, mut candidates) = (Vec::<Option<Subplan>>::new(), Vec::new());
        let mut waiting = self.relations.clone();
        for _ in EXHAUSTIVE..self.relations.len() {
            for new in waiting.drain(..) {
                for (place, old) in parts.iter().enumerate() {
                    if let Some(old) = old.as_ref().filter(|old| self.can_join(old, &new)) {
                        candidates.push((self.rows(old, &new), [place, parts.len()]));
                    }
                }
                parts.push(Some(new));
            }
            let &(rows, places) = candidates.iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
            candidates.retain(|(_, others)| !others.iter().any(|it| places.contains(it)));
            let (first, second) = (parts[places[0]].take()?, parts[places[1]].take()?);
            let (build, probe, cost) = self.better_sides(&first, &second, rows);
            waiting.push(self.join(build, probe, cost));
        }
        Some(parts.into_iter().flatten().chain(waiting).collect())
    }

    fn exhaustive(&self, parts: Vec<Subplan>) -> Option<Subplan> {
        // The bits of an index say which parts the entry joins.
        let mut best: Vec<Option<Subplan>> = vec![None; 1 << parts.len()];
        for (place, part) in parts.into_iter().enumerate() {
            best[1 << place] = Some(part);
        }
        for set in (1..best.len()).filter(|set| !set.is_power_of_two()) {
            // All splits share one estimate, or the one with the lowest error would look cheapest.
            let mut rows = None;
            let joins = splits(set).filter_map(|(first, second)| {
                let (first, second) = (best[first].as_ref()?, best[second].as_ref()?);
                self.can_join(first, second).then(|| {
                    let rows = *rows.get_or_insert_with(|| self.rows(first, second));
                    self.better_sides(first, second, rows)
                })
            });
            let cheapest = joins.min_by(|a, b| a.2.total().total_cmp(&b.2.total()));
            best[set] = cheapest.map(|(build, probe, cost)| self.join(build, probe, cost));
        }
        best.pop()?
    }

    fn can_join(&self, first: &Subplan, second: &Subplan) -> bool {
        match [first, second].map(|it| self.graph.attachment(it.relations)) {
            [None, None] => first.neighbours.intersects(second.relations),
            [Some(only), None] | [None, Some(only)] => {
                only.relations.is_subset(first.relations | second.relations)
            }
            [Some(_), Some(_)] => false,
        }
    }

    fn attached(&self, side: &Subplan) -> Option<(&Attachment, &AttachedMatching)> {
        self.graph.attachment(side.relations).zip(self.attached[side.relations.single()?].as_ref())
    }

    /// The rows that the join of two parts gives.
    fn rows(&self, first: &Subplan, second: &Subplan) -> f64 {
        for (host, side) in [(first, second), (second, first)] {
            if let Some((_, matching)) = self.attached(side) {
                return plausible(host.cost.rows * matching.growth);
            }
        }
        let keys = first.keys.iter().filter_map(|&(class, own)| Some([own, second.key(class)?]));
        let keys: Vec<KeyPair> = keys.collect();
        let pairs = Matching::by_keys(&keys, [first.cost.rows, second.cost.rows]).pairs;
        let applies_here = |needed: RelationSet| {
            needed.is_subset(first.relations | second.relations)
                && [first, second].iter().all(|it| needed.intersects(it.relations))
        };
        let filters = self.graph.filters.iter().zip(&self.filter_shares);
        let shares = filters.filter(|(it, _)| applies_here(it.relations)).map(|(_, share)| share);
        plausible(pairs * shares.product::<f64>())
    }

    /// The build side, the probe side and the cost of the cheaper way to join two parts.
    fn better_sides<'p>(
        &self,
        first: &'p Subplan,
        second: &'p Subplan,
        rows: f64,
    ) -> (&'p Subplan, &'p Subplan, Costed) {
        let can_build = |side| self.attached(side).is_none_or(|(it, _)| !it.null_aware);
        let (kept, swapped) = (self.cost(first, second, rows), self.cost(second, first, rows));
        match !can_build(first) || (can_build(second) && swapped.total() < kept.total()) {
            true => (second, first, swapped),
            false => (first, second, kept),
        }
    }

    fn cost(&self, build: &Subplan, probe: &Subplan, rows: f64) -> Costed {
        let (join_type, probe_matched) = match (self.attached(build), self.attached(probe)) {
            (Some((attachment, it)), _) => (attachment.join_type.swap(), it.by_keys.matched[0]),
            (_, Some((attachment, it))) => {
                let host_share = build.cost.rows / it.by_keys.inputs[0];
                (attachment.join_type, it.by_keys.filtered(host_share).matched[1])
            }
            (None, None) => (JoinType::Inner, rows / probe.cost.rows),
        };
        Costed::join(&build.cost, &probe.cost, JoinEffect { join_type, probe_matched, rows })
    }

    fn join(&self, build: &Subplan, probe: &Subplan, cost: Costed) -> Subplan {
        let relations = build.relations | probe.relations;
        let shared = |&(class, own): &(usize, ColumnEstimate)| {
            (class, probe.key(class).map_or(own, |other| own.equated(other)))
        };
        let of_probe = probe.keys.iter().filter(|(class, _)| build.key(*class).is_none()).copied();
        let keys = build.keys.iter().map(shared).chain(of_probe);
        let keys = keys.filter(|(class, _)| !self.graph.classes[*class].is_subset(relations));
        let mut keys = Vec::from_iter(keys.map(|(class, it)| (class, it.within(cost.rows))));
        keys.sort_by_key(|(class, _)| *class);
        let tree = JoinTree::Join { build: Rc::clone(&build.tree), probe: Rc::clone(&probe.tree) };
        let neighbours = build.neighbours | probe.neighbours;
        Subplan { tree: Rc::new(tree), cost, relations, neighbours, keys }
    }
}

impl Subplan {
    fn key(&self, class: usize) -> Option<ColumnEstimate> {
        let place = self.keys.binary_search_by_key(&class, |(class, _)| *class).ok()?;
        Some(self.keys[place].1)
    }
}

/// Each way to split the bits of `set` in two, once.
fn splits(set: usize) -> impl Iterator<Item = (usize, usize)> {
    let rest = set & !(1 << set.ilog2());
    let subsets =
        std::iter::successors(Some(rest), move |subset| Some(subset.checked_sub(1)? & rest));
    subsets.take_while(|&subset| subset != 0).map(move |subset| (subset, set & !subset))
}

fn scan(graph: &JoinGraph, number: usize, is_output: &[bool]) -> Subplan {
    let relation = &graph.relations[number];
    let columns = || relation.columns.iter().map(|&it| (&graph.columns[it], is_output[it]));
    let mut keys = Vec::from_iter(columns().filter_map(|(it, _)| Some((it.class?, it.estimate))));
    keys.sort_by_key(|(class, _)| *class);
    keys.dedup_by_key(|(class, _)| *class);
    let width = columns().filter(|(_, is_output)| *is_output).map(|(it, _)| it.width).sum();
    let relations = RelationSet::of(number);
    Subplan {
        tree: Rc::new(JoinTree::Relation(number)),
        cost: Costed::input(relation.estimate.rows, width, relation.estimate.work),
        relations,
        neighbours: keys.iter().fold(relations, |all, (class, _)| all | graph.classes[*class]),
        keys,
    }
}

fn share_passing(graph: &JoinGraph, filter: &Condition) -> f64 {
    let mut columns = Vec::from_iter(graph.columns.iter().map(|it| it.estimate));
    selectivity::apply(&filter.expr, &mut columns, plausible(f64::MAX))
}

fn match_attached(graph: &JoinGraph, attachment: &Attachment) -> AttachedMatching {
    let rows_of = |column: usize| graph.relations[graph.columns[column].relation].estimate.rows;
    let inputs =
        [0, 1].map(|side| attachment.keys.iter().map(|it| rows_of(it[side])).fold(1.0, f64::max));
    let keys = attachment.keys.iter().map(|pair| pair.map(|it| graph.columns[it].estimate));
    let by_keys = Matching::by_keys(&Vec::from_iter(keys), inputs);
    let share = attachment.filter.as_ref().map_or(1.0, |filter| share_passing(graph, filter));
    let growth = by_keys.filtered(share).output_rows(attachment.join_type) / inputs[0];
    AttachedMatching { by_keys, growth }
}
