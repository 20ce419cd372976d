// How a simulator's own error curve adds interference to a FER that already holds noise and fading.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace psilink {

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
