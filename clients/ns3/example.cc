// Every vehicle broadcasts at 10 Hz. Prints the delivery ratio against distance, beside what the
// served FER alone would give; the difference is contention and interference.

#include "psilink-helper.h"

#include "ns3/command-line.h"
#include "ns3/mobility-model.h"
#include "ns3/random-variable-stream.h"
#include "ns3/simulator.h"

#include <cstdio>
#include <iostream>

using namespace ns3;

namespace {

constexpr uint16_t kWaveEtherType = 0x88dc;
constexpr uint32_t kOverheadBytes = 24 + 8 + 4; // MAC header, LLC/SNAP, checksum

class Beacons {
public:
    Beacons(PsilinkHelper& helper, uint32_t frameBytes, double binM)
        : m_helper(helper), m_frameBytes(frameBytes), m_binM(binM)
    {
    }

    void Start(Ptr<Node> node, const std::string& id)
    {
        const Ptr<NetDevice> device = node->GetDevice(0);
        m_senders[device->GetAddress()] = node;
        device->SetReceiveCallback(MakeCallback(&Beacons::Receive, this));
        Simulator::ScheduleWithContext(node->GetId(), Seconds(m_random->GetValue(0, 0.1)),
                                       &Beacons::Send, this, node, id);
    }

    void Print() const
    {
        std::printf("%12s %10s %10s %10s %10s\n", "distance_m", "frames", "delivered", "ratio",
                    "1-fer");
        for (const auto& [bin, count] : m_bins) {
            if (count.frames > 0) {
                std::printf("%6g-%-5g %10lu %10lu %10.3f %10.3f\n", bin * m_binM,
                            (bin + 1) * m_binM, count.frames, count.delivered,
                            1.0 * count.delivered / count.frames, count.expected / count.frames);
            }
        }
    }

private:
    struct Count {
        unsigned long frames = 0;
        unsigned long delivered = 0;
        double expected = 0;
    };

    void Send(Ptr<Node> node, std::string id)
    {
        if (m_helper.GetNode(id) != node) {
            return; // It has left.
        }
        const psilink::FrameFormat format{m_helper.GetSession().default_format().rate_mbps(),
                                          m_frameBytes};
        for (const auto& [otherId, other] : m_helper.GetNodes()) {
            if (other != node) {
                Count& count = CountAt(node, other);
                ++count.frames;
                count.expected += 1 - m_helper.GetFer(node, other, format);
            }
        }
        const Ptr<NetDevice> device = node->GetDevice(0);
        device->Send(Create<Packet>(m_frameBytes - kOverheadBytes), device->GetBroadcast(),
                     kWaveEtherType);
        // Without jitter, two hidden senders that collide once would collide every time.
        Simulator::Schedule(Seconds(m_random->GetValue(0.095, 0.105)), &Beacons::Send, this, node,
                            id);
    }

    bool Receive(Ptr<NetDevice> device, Ptr<const Packet>, uint16_t, const Address& from)
    {
        ++CountAt(m_senders.at(from), device->GetNode()).delivered;
        return true;
    }

    Count& CountAt(Ptr<Node> a, Ptr<Node> b)
    {
        const double distanceM =
            a->GetObject<MobilityModel>()->GetDistanceFrom(b->GetObject<MobilityModel>());
        return m_bins[static_cast<int>(distanceM / m_binM)];
    }

    PsilinkHelper& m_helper;
    uint32_t m_frameBytes;
    double m_binM;
    Ptr<UniformRandomVariable> m_random = CreateObject<UniformRandomVariable>();
    std::map<Address, Ptr<Node>> m_senders;
    std::map<int, Count> m_bins;
};

} // namespace

int main(int argc, char* argv[])
{
    psilink::ServerOptions server;
    uint32_t frameBytes = 100;
    double binM = 25;
    CommandLine options;
    options.AddValue("server", "The address of `psilink serve`", server.address);
    options.AddValue("caFile", "The server's certificate, for TLS", server.caFile);
    options.AddValue("frameBytes", "A beacon's size, with MAC header and checksum", frameBytes);
    options.AddValue("binM", "The width of a distance bin, in metres", binM);
    options.Parse(argc, argv);
    if (frameBytes < kOverheadBytes || frameBytes > 2332 || !(binM >= 1)) {
        std::cerr << "frameBytes must be from 36 to 2332, and binM at least 1\n";
        return 2;
    }

    int status = 0;
    try {
        PsilinkHelper helper(server);
        Beacons beacons(helper, frameBytes, binM);
        helper.OnEnter([&](Ptr<Node> node, const std::string& id) { beacons.Start(node, id); });
        helper.Install();
        Simulator::Run();
        beacons.Print();
    } catch (const psilink::Error& error) {
        std::cerr << error.what() << '\n';
        status = 1;
    }
    Simulator::Destroy();
    return status;
}
