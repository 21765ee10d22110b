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
    /// The AVX2 kernels, but for those that gain from the wider set.
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl Simd {
    /// The best kernels within `level`, or `None` if the CPU lacks that level.
    pub fn new(level: SimdLevel) -> Option<Self> {
        match level {
            SimdLevel::Auto => Some(Self::best()),
            SimdLevel::Portable => Some(Self::Portable),
            #[cfg(target_arch = "x86_64")]
            SimdLevel::Avx2 => Avx2::new().map(Self::Avx2),
            // The first CPUs with AVX-512 lack its byte permutes, and run the AVX2 kernels.
            #[cfg(target_arch = "x86_64")]
            SimdLevel::Avx512 if is_x86_feature_detected!("avx512f") => Some(Self::best()),
            _ => None,
        }
    }

    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self::Portable)
    }

    /// Every set of kernels that this CPU can run, the best last.
    pub fn available() -> impl Iterator<Item = Self> + Clone {
        let sets = [
            Some(Self::Portable),
            #[cfg(target_arch = "x86_64")]
            Avx2::new().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx512::new().map(Self::Avx512),
        ];
        sets.into_iter().flatten()
    }

    /// Runs a plain loop, compiled for AVX2 if this set has it. Mark `body` `#[inline(always)]`.
    #[inline(always)]
    pub fn vectorize<R>(self, body: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        if let with_avx2!(avx2) = self {
            return avx2.run(body);
        }
        body()
    }
}

impl fmt::Display for Simd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Portable => SimdLevel::Portable.fmt(f),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => SimdLevel::Avx2.fmt(f),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => SimdLevel::Avx512.fmt(f),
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

/// Proof that the CPU has [`Avx2`], and AVX-512 with its byte permutes.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx512 {
    pub(super) avx2: Avx2,
    /// Private, so that no other module can make one of an [`Avx2`].
    detected: (),
}

#[cfg(target_arch = "x86_64")]
impl Avx512 {
    fn new() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512vbmi");
        Avx2::new().filter(|_| present).map(|avx2| Self { avx2, detected: () })
    }

    /// As [`Avx2::run`].
    #[inline(always)]
    pub fn run<R>(self, body: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512bw,avx512vl,avx512vbmi,bmi1,bmi2,lzcnt,popcnt")]
        fn enabled<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        // SAFETY: `self` proves that the CPU has these features.
        unsafe { enabled(body) }
    }
}

/// The pattern of a [`Simd`] that has AVX2, whose proof it binds.
#[cfg(target_arch = "x86_64")]
macro_rules! with_avx2 {
    ($proof:pat) => {
        $crate::kernels::Simd::Avx2($proof)
            | $crate::kernels::Simd::Avx512($crate::kernels::simd::Avx512 { avx2: $proof, .. })
    };
}
#[cfg(target_arch = "x86_64")]
pub(super) use with_avx2;

/// Evaluates `$body` with `$isa` bound to [`Portable`] or to the proof of AVX2, and compiled for it.
/// `$body` calls an `#[inline(always)]` function that is generic over `$isa`. After `up to Avx512`,
/// the proof may be of that too.
macro_rules! dispatch {
    ($simd:expr, up to Avx512, |$isa:ident| $body:expr) => {
        match $simd {
            #[cfg(target_arch = "x86_64")]
            $crate::kernels::Simd::Avx512($isa) => $isa.run(
                #[inline(always)]
                || $body,
            ),
            narrower => dispatch!(narrower, |$isa| $body),
        }
    };
    ($simd:expr, |$isa:ident| $body:expr) => {
        match $simd {
            #[cfg(target_arch = "x86_64")]
            $crate::kernels::simd::with_avx2!($isa) => $isa.run(
                #[inline(always)]
                || $body,
            ),
            _ => {
                let $isa = $crate::kernels::simd::Portable;
                $body
            }
        }
    };
}
pub(super) use dispatch;
