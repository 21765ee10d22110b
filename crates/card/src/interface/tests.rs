//! The layout is a promise to whoever builds a card, so it is pinned word by word.

use super::*;

fn assert_layout<T: Wire + PartialEq + std::fmt::Debug>(value: T, expected: &[u64]) {
    let mut bytes = Vec::new();
    value.put(&mut bytes);
    assert_eq!(words(&bytes).map(|&word| u64::from_le_bytes(word)).collect::<Vec<_>>(), expected);
    assert_eq!(T::get(&mut words(&bytes)), Ok(value));
    for length in 0..bytes.len() {
        assert_eq!(T::get(&mut words(&bytes[..length])), Err(StatusCode::BadDescriptor));
    }
}

fn region(first: usize) -> Region {
    Region { address: first as u64, bytes: first + 1 }
}

#[test]
fn version_4_has_this_layout() {
    let head = DescriptorHeader { magic: MAGIC, version: VERSION, answer: region(7), opcode: 2 };
    assert_layout(head, &[0x4c45_4343_412d_4644, 4, 7, 8, 2]);
    assert_layout(Status { code: StatusCode::Checksum, cycles: 9 }, &[43, 9]);
    assert_layout(StatusCode::Utf8, &[44]);

    let page = CompressedPage {
        from: 5,
        to: 6,
        copied: 7,
        compressed: 8,
        declared: 9,
        has_crc: true,
        crc: 10,
        crc_skip: 11,
    };
    let decompress = Decompress { source: region(1), target: region(3), pages: vec![page] };
    assert_layout(decompress.clone(), &[1, 2, 3, 4, 1, 5, 6, 7, 8, 9, 1, 10, 11]);

    let read = Read {
        pages: region(10),
        stored: StoredType::Utf8,
        stored_width: 0,
        max_level: 1,
        output: Output::Views,
        width: 16,
        part: DictionaryPart::Entries,
        entries: 19,
        skip: 20,
        rows: 21,
        mask: region(30),
        values: region(32),
        validity: region(34),
        heap: region(36),
        pattern: Position::matching([&b"a"[..], b"b"]),
    };
    let fields = [10, 11, 5, 0, 1, 2, 16, 2, 19, 20, 21, 30, 31, 32, 33, 34, 35, 36, 37];
    assert_layout(read, &[&fields[..], &[3, 0x100, 0x261, 0x462]].concat());
    let chain = Chain {
        decompress: Some(Decompress { pages: Vec::new(), ..decompress }),
        ..Chain::default()
    };
    assert_layout(chain, &[&[0; 21][..], &[1, 1, 2, 3, 4, 0]].concat());
    let read = ReadResult { rows: 4, nulls: 5, heap_bytes: 6 };
    assert_layout(ChainResult { read, passed: Some(7) }, &[4, 5, 6, 1, 7]);

    let operand =
        Operand { order: ValueOrder::Float, width: 8, values: region(10), validity: region(12) };
    let step = FilterStep {
        combine: Combine::Or,
        operation: Operation::Within,
        operand: 20,
        other: 21,
        passing: FilterStep::NO,
        on_null: true,
        key_set: KeyBits { words: region(22), is_bloom: true, base: 24 },
        ranges: vec![Bounds { low: -1, high: 1 << 64 }],
    };
    let leaves = vec![Leaf { parts: vec![region(20)], more: true }];
    let merge = Merge {
        tree: Tree::Merging,
        record_bytes: 8,
        payload_bits: 9,
        run_records: 10,
        presort: true,
        leaves,
        target: region(30),
        context: region(32),
    };
    assert_layout(merge, &[2, 8, 9, 10, 1, 1, 1, 20, 21, 1, 30, 31, 32, 33]);
    let (first, second, third) = (Factor::constant(-1), Factor::input(3), Factor::input(4));
    let aggregate = Aggregate {
        rows: 1,
        groups: region(2),
        left: region(4),
        keys: vec![GroupColumn { operand, rotation: 14, null_bits: 15 }],
        values: Vec::new(),
        terms: vec![GroupTerm { subtracts: true, bits: 32, first, second, third }],
        totals: vec![Accumulator { fold: Fold::Max, input: 5 }],
    };
    let columns = [1, 2, 3, 4, 5, 1, 2, 8, 10, 11, 12, 13, 14, 15, 0];
    assert_layout(
        aggregate,
        &[&columns[..], &[1, 1, 32, 1, u64::MAX, 0, 3, 0, 4, 1, 2, 5]].concat(),
    );
    assert_layout(AggregateResult { groups: 1, left: 2 }, &[1, 2]);
    assert_eq!(
        GroupHeader { rows: 1, null_keys: 2, null_values: 3 }.to_item(),
        3 << 96 | 2 << 64 | 1
    );
    assert_layout(step, &[2, 3, 20, 21, 1, 1, 22, 23, 1, 24, 1, u64::MAX, u64::MAX, 0, 1]);
    assert_layout(Filter { rows: 5, mask: region(6), ..Filter::default() }, &[5, 6, 7, 0, 0]);

    let segments = vec![Segment { source: region(2), target: region(4) }];
    assert_layout(Deflate { segments }, &[1, 2, 3, 4, 5]);
    assert_layout(
        Transform { source: region(1), target: region(3), cycle_budget: 5 },
        &[1, 2, 3, 4, 5],
    );
    assert_layout(TransformResult { finished: true, origin: 2 }, &[1, 2]);
}
