package org.psilink;

//
// Pushes the poses of all nodes to `psilink serve --pushed-poses` after each step of SUMO, and holds
// the links for every ~PsilinkNic. Put one in the network, beside Veins' TraCIScenarioManager.
//
// Its scalars count frames once for each receiver: framesSent, framesExpected (the sum of 1 - FER
// over them) and framesDecoded. What is expected but not decoded went to contention.
//
simple PsilinkManager
{
    parameters:
        @class(psilink::PsilinkManager);
        @display("i=block/network2");
        string server = default("127.0.0.1:50051");
        // The server's certificate, which turns TLS on. The token comes from $PSILINK_TOKEN.
        string caFile = default("");
        // How long to wait for a server that is still starting.
        double connectTimeout @unit(s) = default(30s);
}
