"""Let the default network drive 30% of the cars inside your own TraCI loop."""

from pathlib import Path

import traci

import sumo_ann

# Any .sumocfg will do. libsumo works the same: `import libsumo as traci`.
scenario = Path(__file__).parent.parent / "networks/arterial/arterial.sumocfg"
traci.start(["sumo", "-c", str(scenario), "--collision.mingap-factor", "0", "--no-step-log"])
controller = sumo_ann.attach(traci, sumo_ann.load_model("ann"), vtypes=["car"], share=0.3, seed=1)
while traci.simulation.getTime() < 60:
    traci.simulationStep()
controller.detach()
traci.close()

summary = controller.summary()
print(f"{summary['controlled_vehicles']} cars driven, overridden in {summary['override_share']:.1%} of steps")
