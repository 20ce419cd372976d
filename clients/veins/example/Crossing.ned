import org.car2x.veins.base.connectionManager.ConnectionManager;
import org.car2x.veins.base.modules.BaseWorldUtility;
import org.car2x.veins.modules.mobility.traci.TraCIScenarioManagerForker;
import org.car2x.veins.modules.world.annotations.AnnotationManager;
import org.car2x.veins.nodes.Car;
import org.car2x.veins.nodes.RSU;
import org.psilink.PsilinkManager;

// An ordinary Veins network, but for the last submodule.
network Crossing
{
    submodules:
        world: BaseWorldUtility;
        annotations: AnnotationManager;
        connectionManager: ConnectionManager;
        manager: TraCIScenarioManagerForker;
        node[0]: Car;
        rsu: RSU;
        psilink: PsilinkManager;
    connections allowunconnected:
}
