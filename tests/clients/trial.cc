// Sends frames in a chosen pattern, and prints what ns-3's own traces saw of them:
//   enter|leave,<time_s>,<id>,<ns-3 node>
//   at,<time_s>,<id>,<x_m>,<y_m>,<z_m>
//   tx,<time_s>,<id>,<rate_mbps>,<bytes>[,<id of each receiver>...]

#include "psilink-helper.h"

#include "ns3/command-line.h"
#include "ns3/constant-position-mobility-model.h"
#include "ns3/double.h"
#include "ns3/integer.h"
#include "ns3/propagation-delay-model.h"
#include "ns3/propagation-loss-model.h"
#include "ns3/random-variable-stream.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-psdu.h"
#include "ns3/wifi-remote-station-manager.h"

#include <iomanip>
#include <iostream>

using namespace ns3;

namespace {

struct Frame {
    double timeS;
    std::string sender;
    double rateMbps;
    uint32_t bytes;
    std::string receivers;
};

std::vector<Frame> g_frames;
// By packet and length, since ACK and CTS frames are packets of their own but RTS need not be.
std::map<std::pair<uint64_t, uint32_t>, std::size_t> g_frameOf;
std::map<std::string, Ptr<Node>> g_nodes;
double g_startS = 0;

double Clock()
{
    return g_startS + Simulator::Now().GetSeconds();
}

Ptr<WifiNetDevice> DeviceOf(const std::string& id)
{
    return DynamicCast<WifiNetDevice>(g_nodes.at(id)->GetDevice(0));
}

void NoteSent(std::string id, WifiConstPsduMap psdus, WifiTxVector vector, double)
{
    const auto psdu = psdus.begin()->second;
    g_frameOf[{psdu->GetPayload(0)->GetUid(), psdu->GetSize()}] = g_frames.size();
    g_frames.push_back({Clock(), id, vector.GetMode().GetDataRate(vector) / 1e6, psdu->GetSize(), ""});
}

void NoteReceived(std::string id, Ptr<const Packet> packet, uint16_t, WifiTxVector, MpduInfo,
                  SignalNoiseDbm, uint16_t)
{
    g_frames[g_frameOf.at({packet->GetUid(), packet->GetSize()})].receivers += "," + id;
}

void Enter(Ptr<Node> node, const std::string& id)
{
    std::cout << "enter," << Clock() << ',' << id << ',' << node->GetId() << '\n';
    g_nodes[id] = node;
    const auto phy = DeviceOf(id)->GetPhy();
    phy->TraceConnectWithoutContext("PhyTxPsduBegin", MakeBoundCallback(&NoteSent, id));
    phy->TraceConnectWithoutContext("MonitorSnifferRx", MakeBoundCallback(&NoteReceived, id));
}

void Leave(Ptr<Node> node, const std::string& id)
{
    std::cout << "leave," << Clock() << ',' << id << ',' << node->GetId() << '\n';
    g_nodes.erase(id);
}

void Send(const std::string& id, uint32_t bytes, const std::string& to = "")
{
    if (g_nodes.count(id) > 0 && (to.empty() || g_nodes.count(to) > 0)) {
        const Address address = to.empty() ? DeviceOf(id)->GetBroadcast() : DeviceOf(to)->GetAddress();
        DeviceOf(id)->Send(Create<Packet>(bytes - 36), address, 0x88dc);
    }
}

/// Calls `act` again and again, with pauses between the two lengths.
void Repeat(double shortestS, double longestS, std::function<void()> act)
{
    // A stream of its own gives the same times with and without the helper.
    static const auto random =
        CreateObjectWithAttributes<UniformRandomVariable>("Stream", IntegerValue(1));
    Simulator::Schedule(Seconds(random->GetValue(shortestS, longestS)), [=] {
        act();
        Repeat(shortestS, longestS, act);
    });
}

/// One node at a time broadcasts, so that nothing contends. Rate and size change every round.
void TakeTurns()
{
    Repeat(0.003, 0.0031, [] {
        static const std::pair<const char*, uint32_t> formats[] = {
            {"OfdmRate6MbpsBW10MHz", 100}, {"OfdmRate6MbpsBW10MHz", 1000},
            {"OfdmRate12MbpsBW10MHz", 300}, {"OfdmRate3MbpsBW10MHz", 100}};
        static std::size_t turn = 0;
        if (!g_nodes.empty()) {
            const std::string id = std::next(g_nodes.begin(), turn % g_nodes.size())->first;
            const auto& [mode, bytes] = formats[turn++ / g_nodes.size() % std::size(formats)];
            DeviceOf(id)->GetRemoteStationManager()->SetAttribute("NonUnicastMode", StringValue(mode));
            Send(id, bytes);
        }
    });
}

void PrintPlaces()
{
    for (const auto& [id, node] : g_nodes) {
        const Vector place = node->GetObject<MobilityModel>()->GetPosition();
        std::cout << "at," << Clock() << ',' << id << ',' << place.x << ',' << place.y << ','
                  << place.z << '\n';
    }
}

void SetLosses(psilink::Client* client, Ptr<MatrixPropagationLossModel> loss, double timeS)
{
    const auto snapshot = client->Step(timeS);
    if (!snapshot) {
        Simulator::Stop();
        return;
    }
    for (const auto& [txId, tx] : g_nodes) {
        for (const auto& [rxId, rx] : g_nodes) {
            const int link = snapshot->FindLink(snapshot->FindNode(txId), snapshot->FindNode(rxId));
            loss->SetLoss(tx->GetObject<MobilityModel>(), rx->GetObject<MobilityModel>(),
                          link == psilink::kNone ? 1000 : -snapshot->RxPowerDbm(link), false);
        }
    }
    const double nextS = snapshot->message().valid_until_s();
    Simulator::Schedule(Seconds(nextS - Clock()), &SetLosses, client, loss, nextS);
}

/// Stock ns-3, with its own noise and error model. Only the powers and the floor are the server's.
void InstallStock(psilink::Client& client, const WifiHelper& wifi, const WifiMacHelper& mac,
                  const std::vector<std::string>& ids)
{
    const auto loss = CreateObject<MatrixPropagationLossModel>();
    const auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(loss);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.Set("TxPowerStart", DoubleValue(0));
    phy.Set("TxPowerEnd", DoubleValue(0));
    phy.Set("RxSensitivity", DoubleValue(client.DecodeFloorDbm()));
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi",
                                  DoubleValue(client.DecodeFloorDbm()), "Threshold",
                                  DoubleValue(-1000));
    for (const std::string& id : ids) {
        const auto node = CreateObject<Node>();
        node->AggregateObject(CreateObject<ConstantPositionMobilityModel>());
        wifi.Install(phy, mac, node);
        Enter(node, id);
    }
    SetLosses(&client, loss, g_startS);
}

} // namespace

int main(int argc, char* argv[])
{
    psilink::ServerOptions server;
    std::string pattern, from, to, interferer;
    bool stock = false;
    CommandLine options;
    options.AddValue("server", "", server.address);
    options.AddValue("pattern", "turns, unicast, hidden or flood", pattern);
    options.AddValue("from", "", from);
    options.AddValue("to", "", to);
    options.AddValue("interferer", "", interferer);
    options.AddValue("stock", "Without the helper, and with only the three named nodes", stock);
    options.Parse(argc, argv);
    std::cout << std::setprecision(12);

    const StringValue mode("OfdmRate6MbpsBW10MHz");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211p);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", mode, "ControlMode",
                                 mode, "NonUnicastMode", mode, "RtsCtsThreshold", UintegerValue(0));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");

    std::unique_ptr<psilink::Client> client;
    std::unique_ptr<PsilinkHelper> helper;
    if (stock) {
        client = std::make_unique<psilink::Client>(server);
        g_startS = client->session().start_time_s();
        InstallStock(*client, wifi, mac, {from, to, interferer});
    } else {
        helper = std::make_unique<PsilinkHelper>(server);
        g_startS = helper->GetScenarioTime();
        helper->OnEnter(&Enter);
        helper->OnLeave(&Leave);
        helper->Install(wifi, YansWifiPhyHelper(), mac);
    }

    if (pattern == "turns") {
        TakeTurns();
    } else if (pattern == "unicast") {
        Repeat(0.01, 0.02, [=] { Send(from, 300, to); });
    } else if (pattern == "hidden") {
        // Long frames, so that most collisions begin after the receiver has locked on. Then the
        // error model decides them.
        Repeat(0.002, 0.004, [=] { Send(from, 1000); });
        Repeat(0.002, 0.004, [=] { Send(interferer, 200); });
    } else {
        // Every queue stays full, so that nodes leave while they send, receive and wait.
        Repeat(0.0003, 0.0006, [] {
            static std::size_t turn = 0;
            if (!g_nodes.empty()) {
                Send(std::next(g_nodes.begin(), turn++ % g_nodes.size())->first, 1500);
            }
        });
        Repeat(0.05, 0.1, &PrintPlaces);
    }
    Simulator::Run();
    for (const Frame& frame : g_frames) {
        std::cout << "tx," << frame.timeS << ',' << frame.sender << ',' << frame.rateMbps << ','
                  << frame.bytes << frame.receivers << '\n';
    }
    g_nodes.clear();
    Simulator::Destroy();
}
