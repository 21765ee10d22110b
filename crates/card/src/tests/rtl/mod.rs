//! The driver, the XRT binding and the RTL together, on the virtual card.

mod cycles;
mod faults;
mod random;

use std::sync::Arc;

use super::{TestCard, filtered, virtual_card};
use crate::driver::device::Card;
use crate::xrt::{Address, XrtCard};

struct Rtl {
    card: Arc<XrtCard>,
    _image: tempfile::NamedTempFile,
}

impl Rtl {
    /// Starts a new virtual card, whose image has these `settings`.
    fn start(settings: &str) -> Self {
        let (library, image) = (virtual_card::library(), virtual_card::image(settings));
        let address = Address { library, image: Some(image.path().to_owned()), number: None };
        Self { card: XrtCard::shared(&address), _image: image }
    }

    /// Starts a card whose memory stalls half of the time.
    fn stalling() -> Self {
        Self::start("latency 7 stall_percent 50")
    }
}

impl TestCard for Rtl {
    fn card(&self) -> Arc<dyn Card> {
        Arc::clone(&self.card) as _
    }
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn it_keeps_exactly_the_strings_that_match() {
    super::matcher::keeps_exactly_the_strings_that_match(&Rtl::stalling());
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn it_refuses_exactly_the_invalid_text() {
    super::utf8::refuses_exactly_the_invalid_text(&Rtl::stalling());
}
