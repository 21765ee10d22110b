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

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn its_groups_hold_exactly_their_rows() {
    super::groups::hold_exactly_their_rows(&Rtl::stalling());
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn it_takes_four_rows_a_cycle_and_leaves_those_of_a_full_table() {
    super::groups::take_four_rows_a_cycle_and_leave_those_of_a_full_table(&Rtl::start(""));
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn its_probes_pass_the_rows_that_the_cpus_do() {
    super::probes::pass_the_rows_that_the_cpus_do(&Rtl::stalling());
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn a_callback_runs_once_an_entry_unless_an_unused_entry_fails() {
    super::probes::a_callback_runs_once_an_entry_unless_an_unused_entry_fails(&Rtl::stalling());
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn it_cuts_and_checks_codes() {
    super::utf8::cuts_and_checks_codes(&Rtl::stalling());
}
