// The thin client that the ns-3 and Veins plug-ins share. Not thread-safe.
#pragma once

#include "psilink/error.h"
#include "psilink/snapshot.h"

#include <map>
#include <memory>
#include <set>
#include <string>
#include <tuple>

namespace psilink {

struct ServerOptions {
    std::string address = "127.0.0.1:50051";
    /// A PEM file with the server's certificate or its authority's. Setting it turns TLS on.
    std::string caFile;
    /// If empty, the environment variable PSILINK_TOKEN is used.
    std::string token;
    /// How long to wait for a server that is still starting, or for a broken connection to return.
    double connectTimeoutS = 30;
};

struct FrameFormat {
    double rateMbps;
    /// MAC header, body and checksum.
    uint32_t frameBytes;

    bool operator<(const FrameFormat& other) const
    {
        return std::tie(rateMbps, frameBytes) < std::tie(other.rateMbps, other.frameBytes);
    }
};

/// One FER for each of a snapshot's links. It stays valid after the next step.
using FerColumn = std::shared_ptr<const google::protobuf::RepeatedField<float>>;

/// Drives one session, which is freed with the client. Every call may throw Error.
class Client {
public:
    explicit Client(const ServerOptions& options = {});
    ~Client();

    const v1::Session& session() const { return session_; }

    /// The snapshot that is valid at a scenario time, or null once the scenario has ended.
    std::shared_ptr<const Snapshot> Step(double timeS);

    /// The snapshot for these poses.
    std::shared_ptr<const Snapshot> Push(double timeS, v1::Poses poses);

    /// The FER of such a frame on the latest snapshot's links. A format that was not used with the
    /// snapshot before costs a call to the server; the others came with the snapshot.
    FerColumn Fer(const FrameFormat& format);

    /// A short frame at the slowest rate that is served.
    FrameFormat SturdiestFormat() const { return {session_.rates_mbps(0), 100}; }

    /// The power under which a receiver should lock on to nothing: the lowest of all rates' floors.
    double DecodeFloorDbm() const { return decodeFloorDbm_; }

private:
    class Transport;

    std::shared_ptr<const Snapshot> Advance(v1::StepRequest& request);
    void KeepFer(v1::Snapshot& message, int linkCount);

    std::unique_ptr<Transport> transport_;
    v1::Session session_;
    double decodeFloorDbm_;
    std::shared_ptr<const Snapshot> latest_;
    std::map<FrameFormat, FerColumn> fer_;
    std::set<FrameFormat> formatsInUse_;
};

} // namespace psilink
