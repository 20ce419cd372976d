// From a FER that already holds noise and fading to what a simulator's receiver does with a frame.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace psilink {

/// A frame's FER in two parts: (1 - FER) = lockOn * (1 - ferOnceLocked).
struct Reception {
    /// The chance that the receiver notices the frame, and is busy with it to its end.
    double lockOn;
    double ferOnceLocked;
};

/// Fading lifts a few frames even of a very weak link, so the decode floor lies far down. A receiver
/// that locked on to all frames above it would be kept from strong ones by frames that a modem never
/// notices. So it locks on as often as the sturdiest frame, whose FER is given, would arrive.
inline Reception SplitFer(double fer, double sturdiestFer, double rxPowerDbm)
{
    constexpr double kAlwaysNoticedDbm = -85; // 802.11's carrier sense level at 10 MHz
    const double lockOn = rxPowerDbm >= kAlwaysNoticedDbm ? 1 : 1 - std::min(fer, sturdiestFer);
    return {lockOn, lockOn > 0 ? 1 - (1 - fer) / lockOn : 1};
}

/// The chance that `bits` bits which would have arrived also survive the interference:
/// success(SINR) / success(SNR), which is 1 without an interferer.
///
/// `success(ratio, bits)` is the simulator's curve, and ratios are linear. A real modem may decode
/// where that curve is all but 0, and the quotient would mean nothing there. So for a weak link both
/// ratios are raised alike, until the curve passes nine in ten frames of 100 bytes.
template <typename Curve>
double InterferenceSurvival(const Curve& success, double sinr, double snr, uint64_t bits)
{
    constexpr double kRounding = 1e-6;
    if (sinr >= snr * (1 - kRounding)) {
        return 1;
    }
    const auto usable = [&](double ratio) { return success(ratio, 800) >= 0.9; };
    double raisedSnr = snr;
    if (!usable(snr)) {
        double tooLow = snr;
        raisedSnr = 1e4;
        while (raisedSnr > tooLow * 1.005) {
            const double middle = std::sqrt(tooLow * raisedSnr);
            (usable(middle) ? raisedSnr : tooLow) = middle;
        }
    }
    return std::min(1.0, success(sinr / snr * raisedSnr, bits) / success(raisedSnr, bits));
}

} // namespace psilink
