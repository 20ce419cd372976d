// Veins' nodes as poses in SUMO's coordinates.
#pragma once

#include "psilink.pb.h"

#include "veins/base/connectionManager/ChannelAccess.h"
#include "veins/modules/mobility/traci/TraCIScenarioManager.h"

#include <map>
#include <string>

namespace psilink {

class PsilinkPoses {
public:
    explicit PsilinkPoses(veins::TraCIScenarioManager& traci) : traci(traci) {}

    /// The id under which the node with this radio is pushed: SUMO's, or else its module's path.
    static std::string idOf(veins::ChannelAccess& radio);

    /// Every node with one of these radios, and the vehicles without, which still block.
    v1::Poses collect(const std::map<std::string, veins::ChannelAccess*>& radios);

private:
    void addFixed(const std::string& id, veins::ChannelAccess& radio, v1::Pose& pose) const;
    void addManaged(omnetpp::cModule* host, v1::Pose& pose) const;
    void askSumo(const std::string& id, v1::Pose& pose) const;
    v1::Pose askBuild(const std::string& id) const;

    veins::TraCIScenarioManager& traci;
    // What never changes of each present vehicle, since each question to SUMO is a round trip.
    std::map<std::string, v1::Pose> builds;
};

} // namespace psilink
