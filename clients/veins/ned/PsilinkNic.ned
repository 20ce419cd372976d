package org.psilink;

import org.car2x.veins.modules.mac.ieee80211p.Mac1609_4;
import org.car2x.veins.modules.nic.INic80211p;

//
// Veins' MAC on a ~PsilinkPhy. The submodules keep the names that they have in Nic80211p, so that
// settings and result filters still match.
//
module PsilinkNic like INic80211p
{
    parameters:
        string connectionManagerName = default("connectionManager");
    gates:
        input upperLayerIn;
        output upperLayerOut;
        input upperControlIn;
        output upperControlOut;
        input radioIn;
    submodules:
        phy80211p: PsilinkPhy;
        mac1609_4: Mac1609_4 {
            txPower = default(200mW); // the server's default of 23 dBm
        }
    connections:
        upperLayerIn --> mac1609_4.upperLayerIn;
        upperControlIn --> mac1609_4.upperControlIn;
        mac1609_4.lowerLayerOut --> phy80211p.upperLayerIn;
        mac1609_4.lowerControlOut --> phy80211p.upperControlIn;

        radioIn --> phy80211p.radioIn;
        phy80211p.upperLayerOut --> mac1609_4.lowerLayerIn;
        phy80211p.upperControlOut --> mac1609_4.lowerControlIn;
        mac1609_4.upperLayerOut --> upperLayerOut;
        mac1609_4.upperControlOut --> upperControlOut;
}
