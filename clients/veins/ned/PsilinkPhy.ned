package org.psilink;

import org.car2x.veins.modules.phy.PhyLayer80211p;

//
// Takes each frame's power and FER from the ~PsilinkManager, and adds interference to them.
//
// Veins insists on the parameters that are fixed here, and none of them has any effect. Being fixed,
// they also ignore the lines of an omnetpp.ini that was written for Nic80211p.
//
simple PsilinkPhy extends PhyLayer80211p
{
    parameters:
        @class(psilink::PsilinkPhy);
        usePropagationDelay = default(true);
        // Only weighs an interferer against the noise, which the served FER already holds.
        noiseFloor = default(-97dBm);
        useNoiseFloor = true;
        minPowerLevel = 0dBm;
        antenna = xml("<root><Antenna type='IsotropicAntenna'/></root>");
        analogueModels = xml("<root><AnalogueModel type='SimplePathlossModel'><parameter name='alpha' type='double' value='2'/></AnalogueModel></root>");
        decider = xml("<root><Decider type='Decider80211p'><parameter name='centerFrequency' type='double' value='5.89e9'/></Decider></root>");
}
