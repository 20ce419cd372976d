#pragma once

#include <stdexcept>
#include <string>

namespace psilink {

/// A refusal or failure of the server, or a client that is set up wrongly.
class Error : public std::runtime_error {
public:
    explicit Error(const std::string& cause) : std::runtime_error("psilink: " + cause) {}
};

} // namespace psilink
