// The served links as ns-3's channel sees them. Internal to PsilinkHelper.
#pragma once

#include "psilink/client.h"
#include "psilink/reception.h"

#include "ns3/mobility-model.h"
#include "ns3/propagation-loss-model.h"
#include "ns3/wifi-phy.h"

#include <deque>
#include <unordered_map>

namespace ns3 {

/// Gives each link's power, and remembers the frames on the air so that a receiver can learn the FER
/// of the one it locks on to.
class PsilinkLinks : public PropagationLossModel {
public:
    /// Each present node's place in the snapshot. ns-3 names a node to us by its mobility model.
    using Places = std::unordered_map<const MobilityModel*, int>;

    static TypeId GetTypeId();
    explicit PsilinkLinks(std::weak_ptr<psilink::Client> client);

    void Update(std::shared_ptr<const psilink::Snapshot> snapshot, Places places);

    /// Sets the PHY to the power that the server assumes, and follows what it sends.
    void AddSender(Ptr<WifiPhy> phy, double txPowerDbm);

    double GetDecodeFloorDbm() const { return m_floorDbm; }

    int FindLink(Ptr<const MobilityModel> tx, Ptr<const MobilityModel> rx) const;

    /// For the frame that is arriving at `rx` with this power.
    psilink::Reception GetReception(const MobilityModel* rx, double rxPowerDbm) const;

private:
    struct Region {
        std::shared_ptr<const psilink::Snapshot> snapshot;
        Places places;

        int FindPlace(const MobilityModel* node) const;
        int FindLink(const MobilityModel* tx, const MobilityModel* rx) const;
    };

    struct Transmission {
        Time start;
        const MobilityModel* sender;
        // As they were when the frame left, since the next region may start before it arrives.
        std::shared_ptr<const Region> region;
        psilink::FerColumn fer;
        psilink::FerColumn sturdiestFer;
    };

    void NoteTransmission(const MobilityModel* sender, WifiConstPsduMap psdus,
                          WifiTxVector txVector, double txPowerW);
    void CheckPower(double txPowerDbm, double servedDbm);

    double DoCalcRxPower(double txPowerDbm, Ptr<MobilityModel> tx,
                         Ptr<MobilityModel> rx) const override;
    int64_t DoAssignStreams(int64_t) override { return 0; }

    // Weak, as ns-3 may keep this model until the program ends, and the session should close sooner.
    std::weak_ptr<psilink::Client> m_client;
    std::shared_ptr<const Region> m_region;
    std::deque<Transmission> m_transmissions;
    double m_floorDbm;
    bool m_warnedOfPower = false;
};

} // namespace ns3
