"""An 802.11p transmitter, channel and receiver, sample by sample, for sixteen frames at a time."""
