//! The driver, the XRT binding and the RTL together, on the virtual card.

mod cycles;
mod faults;
mod random;

use std::sync::Arc;

use super::Subject;
use crate::backend::card::device::Card;
use crate::backend::card::xrt::{Address, XrtCard};
use crate::backend::filter::{Condition, FixedFilter};
use crate::backend::job::ScanRequest;
use crate::backend::predicate::Predicate;
use crate::backend::testing::virtual_card;

struct Rtl {
    card: Arc<XrtCard>,
    _image: tempfile::NamedTempFile,
}

impl Rtl {
    /// A card of its own with the `settings` of an image.
    fn start(settings: &str) -> Self {
        let (library, image) = (virtual_card::library(), virtual_card::image(settings));
        let address = Address { library, image: Some(image.path().to_owned()), number: None };
        Self { card: XrtCard::shared(&address), _image: image }
    }

    /// One whose memory stalls as often as not.
    fn stalling() -> Self {
        Self::start("latency 7 stall_percent 50")
    }
}

impl Subject for Rtl {
    fn card(&self) -> Arc<dyn Card> {
        Arc::clone(&self.card) as _
    }
}

fn filtered(request: ScanRequest, predicate: Predicate) -> ScanRequest {
    let condition = Condition {
        numbers: vec![1],
        predicate,
        may_fail: false,
        optional: false,
        observed: Arc::default(),
    };
    ScanRequest { filter: Some(Arc::new(FixedFilter::new([condition].into()))), ..request }
}
