#include "psilink-links.h"

#include "ns3/net-device.h"
#include "ns3/node.h"
#include "ns3/simulator.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-psdu.h"
#include "ns3/wifi-utils.h"

#include <cmath>
#include <iostream>

namespace ns3 {
namespace {

constexpr double kNoSignalDbm = -1000;
constexpr double kRoundingDb = 1e-6;

// A receiver locks on 4 µs after a frame reaches it, and light goes 300 km in this time.
constexpr int kLongestFlightUs = 1000;

} // namespace

TypeId PsilinkLinks::GetTypeId()
{
    static TypeId id = TypeId("ns3::PsilinkLinks").SetParent<PropagationLossModel>();
    return id;
}

PsilinkLinks::PsilinkLinks(std::weak_ptr<psilink::Client> client)
    : m_client(std::move(client)), m_region(std::make_shared<Region>()),
      m_floorDbm(m_client.lock()->DecodeFloorDbm())
{
}

void PsilinkLinks::Update(std::shared_ptr<const psilink::Snapshot> snapshot, Places places)
{
    m_region = std::make_shared<Region>(Region{std::move(snapshot), std::move(places)});
}

int PsilinkLinks::Region::FindPlace(const MobilityModel* node) const
{
    const auto found = places.find(node);
    return found == places.end() ? psilink::kNone : found->second;
}

int PsilinkLinks::Region::FindLink(const MobilityModel* tx, const MobilityModel* rx) const
{
    return snapshot->FindLink(FindPlace(tx), FindPlace(rx));
}

int PsilinkLinks::FindLink(Ptr<const MobilityModel> tx, Ptr<const MobilityModel> rx) const
{
    return m_region->FindLink(PeekPointer(tx), PeekPointer(rx));
}

double PsilinkLinks::DoCalcRxPower(double, Ptr<MobilityModel> tx, Ptr<MobilityModel> rx) const
{
    const int link = FindLink(tx, rx);
    return link == psilink::kNone ? kNoSignalDbm : m_region->snapshot->RxPowerDbm(link);
}

void PsilinkLinks::AddSender(Ptr<WifiPhy> phy, double txPowerDbm)
{
    phy->SetTxPowerStart(txPowerDbm);
    phy->SetTxPowerEnd(txPowerDbm);
    phy->SetTxGain(0);
    const MobilityModel* sender =
        PeekPointer(phy->GetDevice()->GetNode()->GetObject<MobilityModel>());
    const Callback<void, WifiConstPsduMap, WifiTxVector, double> note(
        [this, sender](WifiConstPsduMap psdus, WifiTxVector txVector, double txPowerW) {
            NoteTransmission(sender, psdus, txVector, txPowerW);
        });
    NS_ABORT_UNLESS(phy->TraceConnectWithoutContext("PhyTxPsduBegin", note));
}

// Watching the sender, rather than reading addresses at the receiver, also covers ACK and CTS
// frames, which do not say who sent them.
void PsilinkLinks::NoteTransmission(const MobilityModel* sender, WifiConstPsduMap psdus,
                                    WifiTxVector txVector, double txPowerW)
{
    const auto client = m_client.lock();
    NS_ABORT_MSG_UNLESS(client, "The PsilinkHelper must outlive Simulator::Run()");
    const int place = m_region->FindPlace(sender);
    if (place == psilink::kNone) {
        return;
    }
    CheckPower(WToDbm(txPowerW), m_region->snapshot->message().nodes().tx_power_dbm(place));

    const Time now = Simulator::Now();
    while (!m_transmissions.empty() &&
           m_transmissions.front().start < now - MicroSeconds(kLongestFlightUs)) {
        m_transmissions.pop_front();
    }
    const Ptr<const WifiPsdu> psdu = psdus.begin()->second;
    const psilink::FrameFormat format{txVector.GetMode().GetDataRate(txVector) / 1e6,
                                      psdu->GetSize()};
    m_transmissions.push_back(
        {now, sender, m_region, client->Fer(format), client->Fer(client->SturdiestFormat())});
}

void PsilinkLinks::CheckPower(double txPowerDbm, double servedDbm)
{
    if (std::abs(txPowerDbm - servedDbm) > 0.01 && !m_warnedOfPower) {
        m_warnedOfPower = true;
        std::cerr << "psilink: warning: a frame was sent at " << txPowerDbm
                  << " dBm, but its links are those of the server's " << servedDbm
                  << " dBm. Set transmit power on the server.\n";
    }
}

// Preamble detection is told nothing of a frame but its power. Of the frames with that power, the
// latest is the one: an earlier one has been dealt with, or else the two collide.
psilink::Reception PsilinkLinks::GetReception(const MobilityModel* rx, double rxPowerDbm) const
{
    for (auto sent = m_transmissions.rbegin(); sent != m_transmissions.rend(); ++sent) {
        const int link = sent->region->FindLink(sent->sender, rx);
        if (link != psilink::kNone &&
            std::abs(sent->region->snapshot->RxPowerDbm(link) - rxPowerDbm) < kRoundingDb) {
            return psilink::SplitFer(sent->fer->Get(link), sent->sturdiestFer->Get(link),
                                     rxPowerDbm);
        }
    }
    throw psilink::Error("a frame arrived at a power that was not served. Leave the PHY's gains at 0");
}

} // namespace ns3
