// Reception by the served FER. Internal to PsilinkPhy.
#pragma once

#include "PsilinkManager.h"

#include "veins/modules/phy/Decider80211p.h"

namespace psilink {

/// The served FER alone stands for noise and fading; Veins' curves add only interference.
class PsilinkDecider : public veins::Decider80211p {
public:
    using Decider80211p::Decider80211p;

    void setManager(PsilinkManager* value) { manager = value; }

    /// For the frame that the PHY hands over next.
    void expect(const Reception& reception) { arriving = reception; }

protected:
    omnetpp::simtime_t processNewSignal(veins::AirFrame* frame) override;
    veins::DeciderResult* checkIfSignalOk(veins::AirFrame* frame) override;

private:
    PsilinkManager* manager = nullptr;
    Reception arriving{0, 1};
    double lockedFer = 1;
};

} // namespace psilink
