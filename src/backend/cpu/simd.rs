//! The choice of instruction set.
#![allow(unsafe_code)]

use std::fmt;
use std::str::FromStr;

/// The instruction set that a user asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SimdLevel {
    #[default]
    Auto,
    Portable,
    Avx2,
    Avx512,
}

impl SimdLevel {
    const NAMES: [(Self, &str); 4] = [
        (Self::Auto, "auto"),
        (Self::Portable, "portable"),
        (Self::Avx2, "avx2"),
        (Self::Avx512, "avx512"),
    ];
}

impl FromStr for SimdLevel {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text));
        found
            .map(|&(level, _)| level)
            .ok_or_else(|| format!("expected auto, portable, avx2 or avx512, not '{text}'"))
    }
}

impl fmt::Display for SimdLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMES[*self as usize].1)
    }
}

/// An instruction set that this CPU has: holding the value is the proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Simd {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
}

impl Simd {
    /// The best kernels within `level`, or `None` if the CPU lacks that level.
    pub fn new(level: SimdLevel) -> Option<Self> {
        match level {
            SimdLevel::Auto => Some(Self::best()),
            SimdLevel::Portable => Some(Self::Portable),
            #[cfg(target_arch = "x86_64")]
            SimdLevel::Avx2 => Avx2::new().map(Self::Avx2),
            // No kernel has an AVX-512 variant, so the level runs the AVX2 ones.
            #[cfg(target_arch = "x86_64")]
            SimdLevel::Avx512 if is_x86_feature_detected!("avx512f") => Self::new(SimdLevel::Avx2),
            _ => None,
        }
    }

    pub fn best() -> Self {
        Self::new(SimdLevel::Avx2).unwrap_or(Self::Portable)
    }

    /// Every set of kernels that this CPU can run.
    pub fn available() -> impl Iterator<Item = Self> + Clone {
        [SimdLevel::Portable, SimdLevel::Avx2].into_iter().filter_map(Self::new)
    }

    /// Runs a plain loop compiled for this instruction set. Mark `body` `#[inline(always)]`.
    #[inline(always)]
    pub fn vectorize<R>(self, body: impl FnOnce() -> R) -> R {
        match self {
            Self::Portable => body(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => avx2.run(body),
        }
    }
}

impl fmt::Display for Simd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Portable => SimdLevel::Portable.fmt(f),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => SimdLevel::Avx2.fmt(f),
        }
    }
}

/// Selects the kernels that any CPU runs.
#[derive(Clone, Copy, Debug)]
pub struct Portable;

/// Proof that the CPU has AVX2, and the bit instructions that came with it.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx2(());

#[cfg(target_arch = "x86_64")]
impl Avx2 {
    fn new() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    /// Runs `body` with those instructions enabled in all that is inlined into it.
    #[inline(always)]
    pub fn run<R>(self, body: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn enabled<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        // SAFETY: `self` proves that the CPU has these features.
        unsafe { enabled(body) }
    }
}

/// Evaluates `$body` with `$isa` bound to [`Portable`] or the proof of a better instruction set,
/// and compiled for it. `$body` calls an `#[inline(always)]` function that is generic over `$isa`.
macro_rules! dispatch {
    ($simd:expr, |$isa:ident| $body:expr) => {
        match $simd {
            $crate::backend::cpu::Simd::Portable => {
                let $isa = $crate::backend::cpu::simd::Portable;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            $crate::backend::cpu::Simd::Avx2($isa) => $isa.run(
                #[inline(always)]
                || $body,
            ),
        }
    };
}
pub(super) use dispatch;
