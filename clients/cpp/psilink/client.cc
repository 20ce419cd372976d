#include "psilink/client.h"

#include "psilink.grpc.pb.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <fstream>
#include <sstream>

namespace psilink {
namespace {

constexpr int kAttempts = 3;
constexpr double kCloseTimeoutS = 10;

std::chrono::system_clock::time_point After(double seconds)
{
    return std::chrono::system_clock::now() +
           std::chrono::milliseconds(static_cast<int64_t>(seconds * 1000));
}

std::shared_ptr<grpc::ChannelCredentials> Credentials(const std::string& caFile)
{
    if (caFile.empty()) {
        return grpc::InsecureChannelCredentials();
    }
    std::ostringstream pem;
    if (!(pem << std::ifstream(caFile).rdbuf())) {
        throw Error("cannot read the certificate " + caFile);
    }
    if (pem.str().find("CERTIFICATE-----") == std::string::npos) {
        throw Error(caFile + " is not a PEM certificate");
    }
    grpc::SslCredentialsOptions tls;
    tls.pem_root_certs = pem.str();
    return grpc::SslCredentials(tls);
}

std::shared_ptr<grpc::Channel> OpenChannel(const ServerOptions& options)
{
    grpc::ChannelArguments arguments;
    arguments.SetMaxReceiveMessageSize(-1);
    // A web proxy named in the environment would capture even calls to loopback.
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
    arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
    return grpc::CreateCustomChannel(options.address, Credentials(options.caFile), arguments);
}

void Select(const FrameFormat& format, v1::StepRequest& request)
{
    v1::FrameFormat* added = request.mutable_selection()->add_formats();
    added->set_rate_mbps(format.rateMbps);
    added->set_frame_bytes(format.frameBytes);
}

} // namespace

/// The calls of one session. Keeps gRPC's headers out of the simulators' builds.
class Client::Transport {
public:
    explicit Transport(const ServerOptions& options)
        : options_(options), channel_(OpenChannel(options)), stub_(channel_)
    {
        const char* token = std::getenv("PSILINK_TOKEN");
        if (options_.token.empty() && token) {
            options_.token = token;
        }
    }

    ~Transport()
    {
        if (!driverKey_.empty()) {
            v1::CloseSessionRequest request;
            request.set_driver_key(driverKey_);
            v1::CloseSessionResponse reply;
            auto context = NewContext();
            context->set_deadline(After(kCloseTimeoutS));
            // If this fails, the server frees the session by itself.
            stub_.CloseSession(context.get(), request, &reply);
        }
        Release();
    }

    v1::Session Open()
    {
        if (!channel_->WaitForConnected(After(options_.connectTimeoutS))) {
            throw Error("no server answers at " + options_.address +
                        ". Is `psilink serve` running, and do both sides agree on TLS?");
        }
        v1::OpenSessionResponse reply;
        const grpc::Status status = stub_.OpenSession(NewContext().get(), {}, &reply);
        if (!status.ok()) {
            throw Error(status.error_message());
        }
        driverKey_ = reply.driver_key();
        Hold();
        return reply.session();
    }

    /// Returns false if the scenario has ended.
    bool Step(v1::StepRequest& request, v1::Snapshot& reply)
    {
        request.set_driver_key(driverKey_);
        for (int attempt = 1;; ++attempt) {
            const grpc::Status status = stub_.Step(NewContext().get(), request, &reply);
            if (status.ok() || status.error_code() == grpc::OUT_OF_RANGE) {
                return status.ok();
            }
            if (status.error_code() != grpc::UNAVAILABLE) {
                throw Error(status.error_message());
            }
            if (attempt == kAttempts ||
                !channel_->WaitForConnected(After(options_.connectTimeoutS))) {
                throw Error("lost the server at " + options_.address + ": " +
                            status.error_message());
            }
            // The hold went down with the connection. Asking again never steps twice.
            Hold();
        }
    }

private:
    std::unique_ptr<grpc::ClientContext> NewContext() const
    {
        auto context = std::make_unique<grpc::ClientContext>();
        if (!options_.token.empty()) {
            context->AddMetadata("authorization", "Bearer " + options_.token);
        }
        return context;
    }

    void Hold()
    {
        Release();
        v1::HoldSessionRequest request;
        request.set_driver_key(driverKey_);
        holdContext_ = NewContext();
        hold_ = stub_.HoldSession(holdContext_.get(), request);
        v1::HoldSessionResponse held;
        if (!hold_->Read(&held)) {
            const grpc::Status status = hold_->Finish();
            hold_.reset();
            throw Error("cannot hold the session: " + status.error_message());
        }
    }

    void Release()
    {
        if (hold_) {
            holdContext_->TryCancel();
            hold_->Finish();
            hold_.reset();
        }
    }

    ServerOptions options_;
    std::shared_ptr<grpc::Channel> channel_;
    v1::LinkService::Stub stub_;
    std::string driverKey_;
    std::unique_ptr<grpc::ClientContext> holdContext_;
    std::unique_ptr<grpc::ClientReader<v1::HoldSessionResponse>> hold_;
};

Client::Client(const ServerOptions& options)
    : transport_(std::make_unique<Transport>(options)), session_(transport_->Open()),
      decodeFloorDbm_(session_.decode_floor_dbm())
{
    for (const double floorDbm : session_.decode_floors_dbm()) {
        decodeFloorDbm_ = std::min(decodeFloorDbm_, floorDbm);
    }
}

Client::~Client() = default;

std::shared_ptr<const Snapshot> Client::Step(double timeS)
{
    v1::StepRequest request;
    request.set_time_s(timeS);
    return Advance(request);
}

std::shared_ptr<const Snapshot> Client::Push(double timeS, v1::Poses poses)
{
    v1::StepRequest request;
    request.set_time_s(timeS);
    *request.mutable_poses() = std::move(poses);
    return Advance(request);
}

std::shared_ptr<const Snapshot> Client::Advance(v1::StepRequest& request)
{
    for (const FrameFormat& format : formatsInUse_) {
        if (request.selection().formats_size() < static_cast<int>(session_.limits().max_formats())) {
            Select(format, request);
        }
    }
    v1::Snapshot message;
    if (!transport_->Step(request, message)) {
        return nullptr;
    }
    formatsInUse_.clear();
    fer_.clear();
    KeepFer(message, message.links().tx_size());
    latest_ = std::make_shared<const Snapshot>(std::move(message));
    return latest_;
}

FerColumn Client::Fer(const FrameFormat& format)
{
    if (!latest_) {
        throw Error("FER was asked for before the first snapshot");
    }
    if (fer_.count(format) == 0) {
        v1::StepRequest request;
        request.set_time_s(latest_->message().valid_from_s());
        Select(format, request);
        v1::Snapshot message;
        if (!transport_->Step(request, message)) {
            throw Error("FER was asked for after the scenario's end");
        }
        KeepFer(message, latest_->message().links().tx_size());
    }
    formatsInUse_.insert(format);
    return fer_.at(format);
}

void Client::KeepFer(v1::Snapshot& message, int linkCount)
{
    for (v1::Fer& column : *message.mutable_links()->mutable_fer()) {
        if (column.fer_size() != linkCount) {
            throw Error("the server sent link arrays of unequal length");
        }
        fer_[{column.format().rate_mbps(), column.format().frame_bytes()}] =
            std::make_shared<FerColumn::element_type>(std::move(*column.mutable_fer()));
    }
    message.mutable_links()->clear_fer();
}

} // namespace psilink
