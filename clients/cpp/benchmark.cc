// Steps a session to its end. For each step it prints the seconds from asking until every link's
// power and FER have been looked up by sender and receiver, the links, and the sums of both.
// benchmarks/service.py runs it.

#include "psilink/client.h"

#include <chrono>
#include <iostream>

int main(int argc, char* argv[])
{
    psilink::ServerOptions server;
    if (argc > 1) {
        server.address = argv[1];
    }
    psilink::Client client(server);
    const psilink::v1::FrameFormat& format = client.session().default_format();
    for (double timeS = client.session().start_time_s();;) {
        const auto start = std::chrono::steady_clock::now();
        const auto snapshot = client.Step(timeS);
        if (!snapshot) {
            return 0;
        }
        const psilink::FerColumn fer = client.Fer({format.rate_mbps(), format.frame_bytes()});
        const psilink::v1::Links& links = snapshot->message().links();
        double powerSum = 0;
        double ferSum = 0;
        for (int entry = 0; entry < links.tx_size(); ++entry) {
            const int link = snapshot->FindLink(links.tx(entry), links.rx(entry));
            powerSum += snapshot->RxPowerDbm(link);
            ferSum += fer->Get(link);
        }
        const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
        std::cout << took.count() << ' ' << links.tx_size() << ' ' << powerSum << ' ' << ferSum
                  << '\n';
        timeS = snapshot->message().valid_until_s();
    }
}
