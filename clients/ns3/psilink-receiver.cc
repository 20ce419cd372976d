#include "psilink-receiver.h"

#include "psilink/reception.h"

#include "ns3/error-model.h"
#include "ns3/node.h"
#include "ns3/preamble-detection-model.h"
#include "ns3/random-variable-stream.h"
#include "ns3/table-based-error-rate-model.h"
#include "ns3/threshold-preamble-detection-model.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-utils.h"

namespace ns3 {
namespace {

// ns-3's default. The PHY does not give its noise back, so we set it and repeat its sum.
constexpr double kNoiseFigureDb = 7;
constexpr double kThermalNoiseW = 1.3803e-23 * 290 * 10e6;

/// Older releases pass preamble detection a power in W, and newer ones in dBm. ns-3's own model,
/// which wants −82 dBm, shows which: 10⁻¹⁵ is too little in W only.
bool DetectsInWatts()
{
    static const bool inWatts =
        !CreateObject<ThresholdPreambleDetectionModel>()->IsPreambleDetected(1e-15, 1000, 10);
    return inWatts;
}

/// Loses a frame to interference, by ns-3's default curves, and never to noise alone.
class InterferenceOnlyModel : public ErrorRateModel {
public:
    static TypeId GetTypeId()
    {
        static TypeId id = TypeId("ns3::PsilinkInterferenceOnlyModel").SetParent<ErrorRateModel>();
        return id;
    }

    void LockOn(double rxPowerDbm) { m_snr = DbmToW(rxPowerDbm - kNoiseFigureDb) / kThermalNoiseW; }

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

/// Decides whether the PHY locks on to a frame, and tells the other two models of it. ns-3's default
/// would drop every frame under −82 dBm or 4 dB of SNR, whatever its FER.
class ServedDetectionModel : public PreambleDetectionModel {
public:
    static TypeId GetTypeId()
    {
        static TypeId id =
            TypeId("ns3::PsilinkServedDetectionModel").SetParent<PreambleDetectionModel>();
        return id;
    }

    ServedDetectionModel(Ptr<WifiPhy> phy, Ptr<PsilinkLinks> links)
        : m_links(links),
          m_self(PeekPointer(phy->GetDevice()->GetNode()->GetObject<MobilityModel>()))
    {
        phy->SetErrorRateModel(m_interference);
        phy->SetPostReceptionErrorModel(m_served);
    }

    bool IsPreambleDetected(double power, double, double) const override
    {
        const double powerDbm = DetectsInWatts() ? WToDbm(power) : power;
        if (powerDbm < m_links->GetDecodeFloorDbm()) {
            return false;
        }
        const psilink::Reception reception = m_links->GetReception(m_self, powerDbm);
        m_interference->LockOn(powerDbm);
        m_served->LockOn(reception.ferOnceLocked);
        return m_random->GetValue() < reception.lockOn;
    }

private:
    Ptr<PsilinkLinks> m_links;
    const MobilityModel* m_self;
    Ptr<InterferenceOnlyModel> m_interference = CreateObject<InterferenceOnlyModel>();
    Ptr<ServedFerModel> m_served = CreateObject<ServedFerModel>();
    Ptr<UniformRandomVariable> m_random = CreateObject<UniformRandomVariable>();
};

} // namespace

void InstallPsilinkReceiver(Ptr<WifiPhy> phy, Ptr<PsilinkLinks> links)
{
    phy->SetRxGain(0);
    phy->SetRxNoiseFigure(kNoiseFigureDb);
    phy->SetRxSensitivity(links->GetDecodeFloorDbm());
    phy->SetPreambleDetectionModel(CreateObject<ServedDetectionModel>(phy, links));
}

} // namespace ns3
