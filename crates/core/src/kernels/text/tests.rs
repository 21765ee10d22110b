use arrow::array::{Array, AsArray};
use arrow::datatypes::{StringViewType, Utf8Type};
use rand::Rng;
use rand::rngs::StdRng;

use super::*;
use crate::testing::{for_each_seed, panic_of};

fn random_strings(rng: &mut StdRng) -> Vec<String> {
    let longest = [3, 14, 200][rng.random_range(0..3)];
    let letters = &['a', '\0', 'é', '語'][..rng.random_range(1..=4)];
    let string = |rng: &mut StdRng| {
        let length = rng.random_range(0..longest);
        (0..length).map(|_| letters[rng.random_range(0..letters.len())]).collect()
    };
    (0..rng.random_range(1..60)).map(|_| string(rng)).collect()
}

fn plain(strings: &[impl AsRef<[u8]>]) -> Bytes {
    let strings = strings.iter().map(AsRef::as_ref);
    strings.flat_map(|it| [&(it.len() as u32).to_le_bytes(), it].concat()).collect()
}

#[test]
fn builds_valid_arrays_from_plain_joined_and_gathered_strings() {
    for_each_seed(100, |rng| {
        let [first, second, entries] = [(); 3].map(|()| random_strings(rng));
        let keys: Vec<_> = (0..20).map(|_| rng.random_range(0..entries.len() as u32)).collect();
        let gathered = keys.iter().map(|&key| &entries[key as usize]);
        let expected: Vec<_> = first.iter().chain(&second).chain(gathered).collect();
        let lengths: Vec<_> = second.iter().map(|it| it.len() as u32).collect();
        for simd in Simd::available() {
            let build = || {
                let (mut text, mut dictionary) =
                    (Text::new(Content::Utf8, 0), Text::new(Content::Utf8, 0));
                let (page, half) = (plain(&first), first.len() / 2);
                let middle = text.push_plain(simd, &page, 0, half).unwrap();
                text.push_plain(simd, &page, middle, first.len() - half).unwrap();
                text.push_joined(simd, &second.concat().into(), 0, &lengths).unwrap();
                dictionary.push_plain(simd, &plain(&entries), 0, entries.len()).unwrap();
                text.gather(simd, &dictionary, &keys).unwrap();
                text
            };
            let views = build().into_views::<StringViewType>(
                None,
                if rng.random() { Density::Sparse } else { Density::Dense },
            );
            let offsets = build().into_offsets::<Utf8Type>(None).unwrap();
            views.to_data().validate_full().unwrap();
            offsets.to_data().validate_full().unwrap();
            assert_eq!(views.as_string_view().iter().flatten().collect::<Vec<_>>(), expected);
            assert_eq!(offsets.as_string::<i32>().iter().flatten().collect::<Vec<_>>(), expected);
        }
    });
}

#[test]
fn refuses_a_character_split_between_strings() {
    let simd = Simd::best();
    assert_eq!(
        Text::new(Content::Utf8, 0).push_joined(simd, &"é".into(), 0, &[1, 1]),
        Err(FormatError::Utf8)
    );
    // The next string's length, 0xa9, would complete the character.
    let page = plain(&[&[0xc3][..], &[b'a'; 0xa9]]);
    assert_eq!(Text::new(Content::Utf8, 0).push_plain(simd, &page, 0, 2), Err(FormatError::Utf8));
    assert_eq!(Text::new(Content::Binary, 0).push_plain(simd, &page, 0, 2), Ok(page.len()));
}

#[test]
fn refuses_lengths_beyond_the_page() {
    let (simd, page) = (Simd::best(), Bytes::from_static(&[0xff; 20]));
    assert!(Text::new(Content::Binary, 0).push_plain(simd, &page, 0, 1).is_err());
    for (start, count) in [(0, 1 << 40), (0, 1 << 62), (usize::MAX, 0), (usize::MAX - 3, 1)] {
        assert!(Text::new(Content::Binary, 0).push_plain(simd, &page, start, count).is_err());
    }
    assert!(Text::new(Content::Binary, 0).push_joined(simd, &page, usize::MAX, &[1]).is_err());
    assert!(Text::new(Content::Binary, 0).push_joined(simd, &page, 0, &[u32::MAX, 2]).is_err());
}

#[test]
fn unchecked_strings_never_enter_checked_text() {
    let (simd, mut checked, mut binary) =
        (Simd::best(), Text::new(Content::Utf8, 0), Text::new(Content::Binary, 0));
    binary.push_plain(simd, &plain(&[[0xff; 20]]), 0, 1).unwrap();
    panic_of(|| checked.extend_from(&binary, 0..1));
    panic_of(|| checked.gather(simd, &binary, &[0]));
    assert_eq!(checked.len(), 0);
}

#[test]
fn refers_only_to_the_bytes_of_its_own_long_strings() {
    let (simd, page) = (Simd::best(), Bytes::from(vec![b'x'; 1000]));
    let pinned = |lengths: &[u32]| {
        let mut text = Text::new(Content::Utf8, 0);
        text.push_joined(simd, &page, 100, lengths).unwrap();
        let array = text.into_views::<StringViewType>(None, Density::Dense);
        array.as_string_view().data_buffers().iter().map(|it| it.capacity()).sum::<usize>()
    };
    assert_eq!((pinned(&[12, 12]), pinned(&[13, 20])), (0, 33));
}

#[test]
fn every_variant_tests_strings_as_arrow_does() {
    use arrow::array::StringArray;

    use crate::predicate::{Comparison, Pattern, ValueTest};
    for_each_seed(200, |rng| {
        let (strings, others) = (random_strings(rng), random_strings(rng));
        let known = strings.iter().chain(&others).filter(|_| rng.random_bool(0.1));
        let ValueTest::InList { strings: among, .. } =
            ValueTest::one_of(known.map(|it| it.clone().into()).collect())
        else {
            unreachable!()
        };
        let like =
            (0..5).map(|_| ["%", "a", "aé", "\0"][rng.random_range(0..4)]).collect::<String>();
        let like = if rng.random() { format!("%{like}%") } else { like + "%a" };
        let array = StringArray::from_iter_values(&strings);
        let matching = arrow::compute::like(&array, &StringArray::new_scalar(&like)).unwrap();
        for simd in Simd::available() {
            let mut text = Text::new(Content::Utf8, 0);
            for half in strings.chunks(30) {
                text.push_plain(simd, &plain(half), 0, half.len()).unwrap();
            }
            let mut found = [(); 3].map(|()| Mask::default());
            found[0] = !text.test_among(simd, &among);
            text.test_order(simd, Comparison::LessOrEqual, others[0].as_bytes(), &mut found[1]);
            found[2] = text.test_like(simd, &Pattern::parse(&like).unwrap());
            assert_eq!(
                found[0],
                strings.iter().map(|it| !among.contains(&it.clone().into())).collect()
            );
            assert_eq!(found[1], strings.iter().map(|it| *it <= others[0]).collect());
            assert_eq!(found[2], matching.values().into(), "{like:?}");
        }
    });
}
