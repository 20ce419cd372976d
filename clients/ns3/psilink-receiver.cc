#include "psilink-receiver.h"

#include "psilink/interference.h"

#include "ns3/error-model.h"
#include "ns3/node.h"
#include "ns3/random-variable-stream.h"
#include "ns3/table-based-error-rate-model.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-utils.h"

namespace ns3 {
namespace {

// ns-3's default. The PHY does not give its noise back, so we set it and repeat its sum.
constexpr double kNoiseFigureDb = 7;
constexpr double kThermalNoiseW = 1.3803e-23 * 290 * 10e6;

/// Loses a frame to interference, by ns-3's default curves, and never to noise alone.
class InterferenceOnlyModel : public ErrorRateModel {
public:
    static TypeId GetTypeId()
    {
        static TypeId id = TypeId("ns3::PsilinkInterferenceOnlyModel").SetParent<ErrorRateModel>();
        return id;
    }

    void LockOn(double rxPowerW) { m_snr = rxPowerW / (kThermalNoiseW * DbToRatio(kNoiseFigureDb)); }

private:
    // The served links already include the receiver's antennas: no gain for diversity on top.
    bool IsAwgn() const override { return false; }

    double DoGetChunkSuccessRate(WifiMode mode, const WifiTxVector& txVector, double sinr,
                                 uint64_t bits, uint8_t antennas, WifiPpduField field,
                                 uint16_t staId) const override
    {
        const auto success = [&](double ratio, uint64_t length) {
            return m_curves->GetChunkSuccessRate(mode, txVector, ratio, length, antennas, field,
                                                 staId);
        };
        return psilink::InterferenceSurvival(success, sinr, m_snr, bits);
    }

    Ptr<ErrorRateModel> m_curves = CreateObject<TableBasedErrorRateModel>();
    double m_snr = 0;
};

/// Draws once for each frame against its link's FER.
class ServedFerModel : public ErrorModel {
public:
    static TypeId GetTypeId()
    {
        static TypeId id = TypeId("ns3::PsilinkServedFerModel").SetParent<ErrorModel>();
        return id;
    }

    void LockOn(double fer) { m_fer = fer; }

private:
    bool DoCorrupt(Ptr<Packet>) override { return m_random->GetValue() < m_fer; }
    void DoReset() override {}

    Ptr<UniformRandomVariable> m_random = CreateObject<UniformRandomVariable>();
    double m_fer = 1;
};

} // namespace

void InstallPsilinkReceiver(Ptr<WifiPhy> phy, Ptr<PsilinkLinks> links)
{
    const auto interference = CreateObject<InterferenceOnlyModel>();
    const auto served = CreateObject<ServedFerModel>();
    phy->SetRxGain(0);
    phy->SetRxNoiseFigure(kNoiseFigureDb);
    phy->SetErrorRateModel(interference);
    phy->SetPostReceptionErrorModel(served);
    links->DetectDownToFloor(phy);

    const MobilityModel* self = PeekPointer(phy->GetDevice()->GetNode()->GetObject<MobilityModel>());
    const Callback<void, Ptr<const Packet>, RxPowerWattPerChannelBand> lockOn(
        [=](Ptr<const Packet> packet, RxPowerWattPerChannelBand bands) {
            const double powerW = bands.begin()->second;
            interference->LockOn(powerW);
            served->LockOn(links->ArrivingFer(self, packet->GetUid(), WToDbm(powerW)));
        });
    NS_ABORT_UNLESS(phy->TraceConnectWithoutContext("PhyRxBegin", lockOn));
}

} // namespace ns3
