#include "psilink/snapshot.h"

#include "psilink/error.h"

#include <algorithm>
#include <numeric>

namespace psilink {

Snapshot::Snapshot(v1::Snapshot message) : message_(std::move(message))
{
    const auto& ids = message_.nodes().ids();
    nodes_.reserve(ids.size());
    for (int node = 0; node < ids.size(); ++node) {
        nodes_.emplace(ids[node], node);
    }
    IndexLinks();
}

// A counting sort by sender: no allocation per link, and no table of nodes squared.
void Snapshot::IndexLinks()
{
    const v1::Links& links = message_.links();
    const auto nodeCount = static_cast<uint32_t>(message_.nodes().ids_size());
    const int linkCount = links.tx_size();
    if (links.rx_size() != linkCount || links.rx_power_dbm_size() != linkCount) {
        throw Error("the server sent link arrays of unequal length");
    }
    const uint32_t* tx = links.tx().data();
    const uint32_t* rx = links.rx().data();

    rowStart_.assign(nodeCount + 1, 0);
    for (int link = 0; link < linkCount; ++link) {
        if (tx[link] >= nodeCount || rx[link] >= nodeCount) {
            throw Error("the server sent a link of an unknown node");
        }
        ++rowStart_[tx[link] + 1];
    }
    std::partial_sum(rowStart_.begin(), rowStart_.end(), rowStart_.begin());

    receivers_.resize(linkCount);
    std::vector<int> nextFree = rowStart_;
    for (int link = 0; link < linkCount; ++link) {
        receivers_[nextFree[tx[link]]++] = {static_cast<int>(rx[link]), link};
    }
    for (uint32_t node = 0; node < nodeCount; ++node) {
        const auto first = receivers_.begin() + rowStart_[node];
        const auto last = receivers_.begin() + rowStart_[node + 1];
        if (!std::is_sorted(first, last)) {
            std::sort(first, last);
        }
    }
}

int Snapshot::FindNode(const std::string& id) const
{
    const auto found = nodes_.find(id);
    return found == nodes_.end() ? kNone : found->second;
}

int Snapshot::FindLink(int tx, int rx) const
{
    if (tx == kNone || rx == kNone) {
        return kNone;
    }
    const auto last = receivers_.begin() + rowStart_.at(tx + 1);
    const auto found = std::partition_point(receivers_.begin() + rowStart_[tx], last,
                                            [rx](const auto& entry) { return entry.first < rx; });
    return found != last && found->first == rx ? found->second : kNone;
}

} // namespace psilink
